<define element="function" type="logistic" help="the loss of logistic regression">
  <attribute name="data" required="true" help="labels of 1 and -1; 0 reads as -1"/>
  <check> require(min(data == 0 or abs(data) == 1), "every label must be 1, -1 or 0") </check>
  <value>
    margin = where(data > 0, v, -v)
    result = max(-margin, 0) + log(1 + exp(-abs(margin)))
  </value>
  <gradient>
    label = where(data > 0, 1, -1)
    result = -label / (1 + exp(label * v))
  </gradient>
  <curvature> 1 / 4 </curvature>
</define>
