<!-- The graph that init writes, for a simulated scan. The benchmark varies its geometry and its method. -->
<graph version="1">
  <param     id="slices" value="32"/>
  <param     id="side"   value="256"/>
  <param     id="views"  value="300"/>
  <param     id="turn"   value="180"/>
  <param     id="alpha"  value="10"/>
  <operator  id="A"      type="parallel-beam" detector="slices side" angles="linspace(0, turn - turn/views, views)"/>
  <data      id="b"      value="A(phantom(A)) + noise(A(0), 1)"/>

  <function  id="fit"    type="least-squares" operator="A" data="b"/>
  <function  id="tv"     type="total-variation" weight="alpha"/>
  <function  id="nonneg" type="box" lower="0"/>
  <solver    id="x"      type="auto" minimise="fit tv nonneg"/>
</graph>
