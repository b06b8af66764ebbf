<define element="solver" type="spdhg" help="stochastic primal-dual hybrid gradient">
  <attribute name="step" kind="positive" help="the primal step">
    if given(dual_step)
      result = 0.99 * min(p / block_norms(K)^2) / dual_step
    else
      result = where(ratio == "auto", balance, ratio) * min(p / block_norms(K))
    end
  </attribute>
  <attribute name="dual-step" kind="positive" optional="true" help="by default, each block has its own"/>
  <attribute name="ratio" kind="positive" choices="auto" default="1"
             help="multiplies the default primal step, with each dual one as large as is safe; auto adapts it"/>
  <state name="y" per="block"/>
  <state name="z"/>
  <state name="ahead"/>
  <state name="balance" value="1"/>
  <state name="due" value="length(p)"/>
  <state name="x_then" value="x"/>
  <state name="y_then" per="block"/>
  <check>
    if given(step) and given(dual_step)
      warn(step * dual_step * max(block_norms(K)^2 / p) > 1.05, "step * dual-step * norm(K[i])^2 / p[i] reaches ",
           step * dual_step * max(block_norms(K)^2 / p), ", and convergence is sure only below 1")
    end
    warn(given(ratio) and (given(step) or given(dual_step)), "'ratio' is ignored where a step is given")
  </check>
  <!-- The ratio is adapted at intervals that grow by 1.3, so that it settles and the method converges. -->
  <iterate>
    x = prox(g, x - step * ahead, step)
    with i = draw()
      size = block_norms(K)[i]
      if given(dual_step)
        sigma = dual_step
      else if given(step) or given(ratio)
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
    if ratio == "auto" and not (given(step) or given(dual_step))
      if k >= due
        squared = 0
        for j in blocks
          squared = squared + (norm(y[j] - y_then[j]) * block_norms(K)[j] / p[j])^2
          y_then[j] = y[j]
        end
        wanted = norm(x - x_then) * inverse(sqrt(squared) * min(p / block_norms(K)))
        balance = rebalanced(balance, wanted)
        x_then = x
        due = 1.3 * due + length(p)
      end
    end
  </iterate>
</define>
