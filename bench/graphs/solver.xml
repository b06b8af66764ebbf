<!-- ProxSAGA with a box on a simulated scan. The benchmark varies its sizes and its method. -->
<graph version="1">
  <param     id="slices" value="64"/>
  <param     id="side"   value="512"/>
  <param     id="views"  value="900"/>
  <operator  id="A"      type="parallel-beam" detector="slices side" angles="linspace(0, 180 - 180/views, views)"/>
  <data      id="b"      value="A(phantom(A))" save="true"/>

  <function  id="fit"    type="least-squares" operator="A" data="b"/>
  <function  id="tv"     type="total-variation" weight="0.5"/>
  <function  id="nonneg" type="box" lower="0"/>

  <partition id="split"  subsets="50"/>
  <sampler   id="order"  type="sequential"/>
  <estimator id="G"      type="saga" partition="split" sampler="order"/>
  <solver    id="x"      type="pgd" minimise="fit nonneg" estimator="G" step="0.1/(views*side)" iterations="100"/>
</graph>
