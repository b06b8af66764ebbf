<define element="solver" type="gd" help="gradient descent">
  <attribute name="step" kind="positive" default="G.step / max(P)" help="an expression or a step rule"/>
  <iterate>
    gradient = G(x)
    x = x - step(x, gradient) * P * gradient
  </iterate>
</define>
