<define element="operator" type="external" native="true" help="a linear map that a callback applies">
  <attribute name="image" kind="list" required="true" help="the shape that it takes"/>
  <attribute name="range" kind="list" help="the shape that it gives"/>
  <attribute name="data" kind="data" help="has that shape, in place of range"/>
  <attribute name="splits" kind="flag" default="false" help="the callback can do some of the views alone"/>
  <attribute name="nonnegative" kind="flag" default="false" help="no entry is negative, so its norm is quicker to find"/>
  <attribute name="voxel-size" kind="list" help="one size, or z y x"/>
</define>
