<define element="function" type="l1" help="the sum of absolute differences">
  <attribute name="data" default="0" help="is subtracted first"/>
  <value> abs(v - data) </value>
  <prox> v - clip(v - data, -t, t) </prox>
  <conjugate-prox> clip(v - t * data, -weight, weight) </conjugate-prox>
</define>
