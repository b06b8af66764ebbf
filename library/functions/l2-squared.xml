<define element="function" type="l2-squared" help="half the sum of squares">
  <value> v^2 / 2 </value>
  <gradient> v </gradient>
  <curvature> 1 </curvature>
  <prox> v / (1 + t) </prox>
</define>
