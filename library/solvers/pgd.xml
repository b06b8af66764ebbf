<define element="solver" type="pgd" alias="ista" help="proximal gradient descent">
  <attribute name="step" kind="positive" default="G.step / max(P)" help="an expression or a step rule"/>
  <iterate>
    gradient = G(x)
    t = step(x, gradient) * P
    x = prox(g, x - t * gradient, t)
  </iterate>
</define>
