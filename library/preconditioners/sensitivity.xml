<define element="preconditioner" type="sensitivity" help="one over the back projection of ones">
  <attribute name="operator" kind="operator" required="true" help="the projector"/>
  <scale> inverse(image_part(adjoint(operator, 1))) </scale>
</define>
