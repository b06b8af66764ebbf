<define element="operator" type="pet" native="true" help="Joseph's projector for a PET scanner">
  <attribute name="data" kind="data" help="an Interfile sinogram, whose header describes the scanner"/>
  <attribute name="template" kind="path" help="an Interfile sinogram header, in place of data"/>
  <attribute name="image" kind="list" help="z y x, or the id of an Interfile image to match"/>
  <attribute name="voxel-size" kind="list" help="z y x, in mm"/>
  <attribute name="length-unit" kind="choice" choices="mm x-voxel" default="mm"
             help="of a ray's length; STIR's images need x-voxel"/>
  <attribute name="time-of-flight" kind="choice" choices="auto true false" default="auto"
             help="auto follows the header; false gives one sinogram, as for attenuation"/>
  <attribute name="max-ring-difference" kind="count" help="keep only the segments within it, of every sinogram that is used with this"/>
</define>
