<define element="solver" type="pd3o" help="primal-dual three-operator splitting">
  <!-- Each step is 0.99 of the limit for convergence, which for the primal one is 2 / L. -->
  <attribute name="step" kind="positive" default="where(exact(G), 1.98, 1) * G.step" help="the primal step"/>
  <attribute name="dual-step" kind="positive" default="0.99 / (step * where(norm(K) > 0, norm(K)^2, 1))"
             help="the dual step"/>
  <attribute name="gradients" kind="count" default="2"
             help="evaluations in an iteration; with 1, the second is kept as the next first"/>
  <state name="y" value="conjugate_prox(h, dual_step * K(x), dual_step)"/>
  <state name="kept"/>
  <check>
    require(gradients == 1 or gradients == 2, "gradients must be 1 or 2")
  </check>
  <start>
    if gradients == 1
      kept = G(x)
    end
  </start>
  <iterate>
    if gradients == 1
      a = kept
    else
      a = G(x)
    end
    next = prox(g, x - step * (a + adjoint(K, y)), step)
    if gradients == 1
      c = G(next)
      kept = c
    else
      c = again(G, next)
    end
    ahead = 2 * next - x + step * a - step * c
    y = conjugate_prox(h, y + dual_step * K(ahead), dual_step)
    x = next
  </iterate>
</define>
