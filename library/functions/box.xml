<define element="function" type="box" constraint="true" help="keeps every value between two bounds">
  <attribute name="lower" default="-infinity" help="a number or an array"/>
  <attribute name="upper" default="infinity" help="a number or an array"/>
  <check> require(min(lower le upper), "lower must not be above upper") </check>
  <value> where(v lt lower or v > upper, infinity, 0) </value>
  <prox> clip(v, lower, upper) </prox>
</define>
