<define element="function" type="huber" help="quadratic for residuals up to delta, and linear beyond">
  <attribute name="data" default="0" help="the measurements"/>
  <attribute name="delta" default="1" help="where the two pieces meet"/>
  <check> require(min(delta) > 0, "delta must be positive") </check>
  <value>
    r = abs(v - data)
    result = where(r le delta, r^2 / 2, delta * (r - delta / 2))
  </value>
  <gradient> clip(v - data, -delta, delta) </gradient>
  <curvature> 1 </curvature>
  <prox> v - t * clip((v - data) / (1 + t), -delta, delta) </prox>
</define>
