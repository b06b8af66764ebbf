<define element="solver" type="pdhg" help="primal-dual hybrid gradient (Chambolle-Pock)">
  <attribute name="step" kind="positive" help="the primal step">
    size = where(norm(K) > 0, norm(K), 1)
    result = 0.99 / where(given(dual_step), dual_step * size^2, size / where(ratio == "auto", balance, ratio))
  </attribute>
  <attribute name="dual-step" kind="positive" default="0.99^2 / (step * where(norm(K) > 0, norm(K)^2, 1))"
             help="the dual step"/>
  <attribute name="ratio" kind="positive" choices="auto" default="1"
             help="multiplies the default primal step, and divides the dual one; auto adapts it"/>
  <state name="y"/>
  <state name="ahead" value="x"/>
  <state name="balance" value="1"/>
  <state name="due" value="2"/>
  <state name="x_then" value="x"/>
  <state name="y_then"/>
  <check>
    if given(step) and given(dual_step)
      warn(step * dual_step * norm(K)^2 > 1.05, "step * dual-step * norm(K)^2 is ", step * dual_step * norm(K)^2,
           ", and convergence is sure only below 1")
    end
    warn(given(ratio) and (given(step) or given(dual_step)), "'ratio' is ignored where a step is given")
  </check>
  <!-- The ratio is adapted at intervals that grow by 1.3, so that it settles and the method converges. -->
  <iterate>
    y = conjugate_prox(h, y + dual_step * K(ahead), dual_step)
    next = prox(g, x - step * adjoint(K, y), step)
    ahead = 2 * next - x
    x = next
    if ratio == "auto" and not (given(step) or given(dual_step))
      if k >= due
        balance = rebalanced(balance, norm(x - x_then) * inverse(norm(y - y_then)))
        x_then = x
        y_then = y
        due = 1.3 * due + 3
      end
    end
  </iterate>
</define>
