<define element="operator" type="parallel-beam" native="true" help="a projector for parallel rays">
  <attribute name="method" kind="choice" choices="joseph fourier" default="joseph"
             help="joseph follows each ray; fourier uses the central slice theorem, and is quicker for wide scans"/>
  <attribute name="data" kind="data" help="gives the shape of the detector, and any geometry in its file"/>
  <attribute name="detector" kind="list" help="columns, or rows and columns"/>
  <attribute name="angles" kind="list" help="a list or an expression"/>
  <attribute name="angle-unit" kind="choice" choices="degree radian" default="degree" help="of the angles, also of those in a file"/>
  <attribute name="reverse-angles" kind="flag" default="false" help="the object turns the other way"/>
  <attribute name="centre" kind="number" choices="auto"
             help="the column of the axis in the file, before cropping; or auto"/>
  <attribute name="pixel-size" kind="number" help="by default the file's, or 1"/>
  <attribute name="image" kind="list" help="y x, or z y x"/>
  <attribute name="voxel-size" kind="list" help="one size for x and y, or z y x; by default one pixel"/>
  <attribute name="roll" kind="number" help="degrees that the axis leans towards higher columns in later rows"/>
  <attribute name="tilt" kind="number" help="degrees that the axis leans away from the source in later rows"/>
  <attribute name="pitch" kind="number" help="how far the scanner rises along z in a full turn"/>
  <attribute name="column-shifts" kind="list" help="for each view, the pixels that its picture lies towards higher columns"/>
  <attribute name="row-shifts" kind="list" help="the same towards higher rows"/>
  <attribute name="vectors" kind="list"
             help="12 numbers for each view: the rays' direction, the detector's middle, and the steps between columns and rows"/>
  <attribute name="widen" kind="number" help="makes the default image so many times as wide as the detector"/>
  <attribute name="half-fan" kind="choice" choices="auto true false" default="auto"
             help="whether FBP weights a full turn for an axis off to one side; auto does if it is an eighth of the detector off"/>
  <attribute name="check" kind="flag" default="true" help="warn where the data does not suit this geometry"/>
  <attribute name="band" kind="count" help="keep at most so many rows about the middle, and the slices that they see"/>
</define>
