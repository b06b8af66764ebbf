<define element="operator" type="blur" native="true" help="convolution, with zeros outside the image">
  <attribute name="sigma" kind="list" help="a Gaussian's width in voxels: one number, or one for each axis"/>
  <attribute name="kernel" kind="data" help="data with as many axes as the image, centred on index n / 2"/>
</define>
