<define element="preconditioner" type="adaptive-sensitivity" help="the iterate over the sensitivity, as in MLEM">
  <attribute name="operator" kind="operator" required="true" help="the projector"/>
  <attribute name="delta" kind="number" default="1e-6" help="is added to the iterate"/>
  <attribute name="freeze" kind="number" default="100" help="the last iteration that refreshes it"/>
  <state name="kept"/>
  <scale>
    if k le max(freeze, 0)
      kept = (image_part(x) + delta) * inverse(image_part(adjoint(operator, 1)))
    end
    result = kept
  </scale>
</define>
