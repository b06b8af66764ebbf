<!-- Allen-Zhu's Katyusha: SVRG with momentum, and a pull back to the snapshot that keeps it stable. -->
<graph version="1">
  <include file="ramps.xml"/>

  <define element="solver" type="katyusha">
    <state name="z" value="x"/>
    <state name="snapshot" value="x"/>
    <state name="mean"/>
    <state name="total"/>
    <state name="tau" record="true"/>
    <iterate>
      epoch = 2 * N
      if mod(k, epoch) == 0
        snapshot = where(k > 0, total / epoch, x)
        total = 0
        mean = grad(f, snapshot)
        count_pass()
      end
      tau = 2 / (floor(k / epoch) + 4)
      t = 1 / (3 * N * Lmax)
      point = tau * z + snapshot / 2 + (1 / 2 - tau) * x
      i = draw()
      gradient = mean + N * (grad(f[i], point) - grad(f[i], snapshot))
      z = prox(g, z - t / tau * gradient, t / tau)
      x = prox(g, point - t * gradient, t)
      total = total + x
    </iterate>
  </define>

  <partition id="views" subsets="20"/>
  <function  id="prior" type="q-ggmrf" p="1.1" delta="0.01" weight="200"/>
  <solver    id="x"     type="katyusha" minimise="fit prior nonneg" partition="views" passes="60" reference="truth"/>
</graph>
