<define element="function" type="transmission" help="the Poisson likelihood of the counts behind an object">
  <attribute name="data" required="true" help="the counts"/>
  <attribute name="flat" required="true" help="the counts expected with no object: a number, one view, or all"/>
  <attribute name="background" default="0" help="is added to the expected counts"/>
  <check>
    require(min(data) >= 0, "the counts have negative values")
    require(min(flat) > 0, "the flat must be above 0")
    require(min(background) >= 0, "the background has negative values")
  </check>
  <!-- The logarithm of the expected counts is taken in a form that a thick object cannot underflow. -->
  <value>
    u = flat * exp(-v) + background
    excess = where(background > 0, log(u / data), log(flat / data) - v)
    result = where(data > 0, data * (expm1(excess) - excess), u)
  </value>
  <gradient>
    passed = flat * exp(-v)
    result = data * where(background > 0, passed / (passed + background), 1) - passed
  </gradient>
  <!-- This holds for v >= 0. -->
  <curvature> max(flat) </curvature>
</define>
