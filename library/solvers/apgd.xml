<define element="solver" type="apgd" alias="fista" help="accelerated proximal gradient descent">
  <!-- Nesterov's momentum amplifies a stochastic estimator's noise without bound. A constant one is
       safe if the draws are independent, and lengthens the steps by 1 / (1 - momentum). -->
  <attribute name="momentum" kind="number" choices="nesterov" help="nesterov, or an expression">
    where(exact(G), "nesterov", where(independent, 0.3, 0))
  </attribute>
  <attribute name="step" kind="positive" default="where(independent, 0.7, 1) * G.step / max(P)"
             help="an expression or a step rule"/>
  <state name="y" value="x"/>
  <state name="t" value="1"/>
  <iterate>
    gradient = G(y)
    s = step(y, gradient) * P
    next = prox(g, y - s * gradient, s)
    if momentum == "nesterov"
      t_next = (1 + sqrt(1 + 4 * t^2)) / 2
      beta = (t - 1) / t_next
      t = t_next
    else
      beta = momentum
    end
    y = next + beta * (next - x)
    x = next
  </iterate>
</define>
