<define element="operator" type="pet" native="true" help="Joseph's projector for a cylindrical PET scanner">
  <attribute name="data" kind="data" help="an Interfile sinogram, whose header describes the scanner"/>
  <attribute name="template" kind="path" help="an Interfile sinogram header, in place of data"/>
  <attribute name="image" kind="list" help="z y x, or the id of an Interfile image to match"/>
  <attribute name="voxel-size" kind="list" help="z y x, in mm"/>
</define>
