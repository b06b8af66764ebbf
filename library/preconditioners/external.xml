<define element="preconditioner" type="external" help="a callback scales each voxel, given the iterate">
  <scale> callback("scale", image_part(x)) </scale>
</define>
