<define element="solver" type="pdhg" help="primal-dual hybrid gradient (Chambolle-Pock)">
  <attribute name="step" kind="positive" help="the primal step">
    size = where(norm(K) > 0, norm(K), 1)
    result = 0.99 / where(given(dual_step), dual_step * size^2, size)
  </attribute>
  <attribute name="dual-step" kind="positive" default="0.99^2 / (step * where(norm(K) > 0, norm(K)^2, 1))"
             help="the dual step"/>
  <state name="y"/>
  <state name="ahead" value="x"/>
  <iterate>
    y = conjugate_prox(h, y + dual_step * K(ahead), dual_step)
    next = prox(g, x - step * adjoint(K, y), step)
    ahead = 2 * next - x
    x = next
  </iterate>
</define>
