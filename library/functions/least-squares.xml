<define element="function" type="least-squares" help="half the weighted sum of squared residuals">
  <attribute name="data" required="true" help="the measurements"/>
  <attribute name="weights" default="1" help="one for each measurement"/>
  <check> require(min(weights) >= 0, "weights must not be negative") </check>
  <value> weights * (v - data)^2 / 2 </value>
  <gradient> weights * (v - data) </gradient>
  <curvature> max(weights) </curvature>
  <prox> (v + t * weights * data) / (1 + t * weights) </prox>
  <conjugate-prox> weight * weights * (v - t * data) / (weight * weights + t) </conjugate-prox>
</define>
