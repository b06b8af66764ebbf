<define element="solver" type="spdhg" help="stochastic primal-dual hybrid gradient">
  <attribute name="step" kind="positive" help="the primal step">
    if given(dual_step)
      result = 0.99 * min(p / block_norms(K)^2) / dual_step
    else
      result = min(p / block_norms(K))
    end
  </attribute>
  <attribute name="dual-step" kind="positive" optional="true" help="by default, each block has its own"/>
  <state name="y" per="block"/>
  <state name="z"/>
  <state name="ahead"/>
  <iterate>
    x = prox(g, x - step * ahead, step)
    with i = draw()
      size = block_norms(K)[i]
      if given(dual_step)
        sigma = dual_step
      else if given(step)
        sigma = where(size > 0, 0.99 * p[i] / (step * size^2), 1)
      else
        sigma = where(size > 0, 0.99 / size, 1)
      end
      next = conjugate_prox(h[i], y[i] + sigma * K[i](x), sigma)
      change = adjoint(K[i], next - y[i])
      y[i] = next
      z = z + change
      ahead = z + change / p[i]
    end
  </iterate>
</define>
