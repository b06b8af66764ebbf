<define element="preconditioner" type="diagonal" help="any expression, which may use the iterate x">
  <attribute name="value" required="true" help="the scale of each voxel"/>
  <scale> value </scale>
</define>
