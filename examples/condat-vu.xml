<!-- The Condat-Vũ primal-dual method. It uses G, g, h and K, so it takes any objective that PD3O
     does, with any estimator. -->
<graph version="1">
  <define element="solver" type="condat-vu">
    <attribute name="dual-step" kind="positive" default="0.49 / (step * norm(K)^2)"/>
    <state name="y"/>
    <iterate>
      next = prox(g, x - step * (G(x) + adjoint(K, y)), step)
      y = conjugate_prox(h, y + dual_step * K(2 * next - x), dual_step)
      x = next
    </iterate>
  </define>

  <include file="head-scan.xml"/>
  <estimator id="G" type="saga" partition="views"/>
  <solver    id="x" type="condat-vu" minimise="fit tv nonneg" estimator="G" passes="60" reference="truth"/>
</graph>
