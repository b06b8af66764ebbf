<!-- ProxSAGA with total variation, on a simulated 3D scan of a head phantom with noise. -->
<graph version="1">
  <param     id="alpha"  value="10"/>
  <operator  id="A"      type="parallel-beam" detector="64 128" angles="linspace(0, 179, 180)"/>
  <data      id="truth"  value="phantom(A)"/>
  <data      id="b"      value="A(truth) + 0.8 * noise(A(truth), 1)"/>

  <function  id="fit"    type="least-squares" operator="A" data="b"/>
  <function  id="tv"     type="total-variation" weight="alpha"/>
  <function  id="nonneg" type="box" lower="0"/>

  <partition id="views"  subsets="30" mode="staggered"/>
  <sampler   id="order"  type="random-with-replacement" seed="40"/>
  <estimator id="G"      type="saga" partition="views" sampler="order" warm-start="true"/>
  <solver    id="x"      type="pgd" minimise="fit tv nonneg" estimator="G" step="1/(3*L)" passes="20"
                         reference="truth"/>
</graph>
