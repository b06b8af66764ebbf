<define element="solver" type="ladmm" help="linearised alternating direction method of multipliers">
  <attribute name="step" kind="positive" default="0.99 * dual_step / where(norm(K) > 0, norm(K)^2, 1)"
             help="the step of the prox of g"/>
  <attribute name="dual-step" kind="positive" help="the step of the prox of h">
    size = where(norm(K) > 0, norm(K), 1)
    result = where(given(step), step * size^2 / 0.99, size)
  </attribute>
  <!-- The split variable z, which starts at K x, appears only in the gap K x - z + u. -->
  <state name="u"/>
  <state name="gap"/>
  <iterate>
    x = prox(g, x - step / dual_step * adjoint(K, gap), step)
    next = dual_step * conjugate_prox(h, (K(x) + u) / dual_step, 1 / dual_step)
    gap = 2 * next - u
    u = next
  </iterate>
</define>
