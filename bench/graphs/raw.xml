<!-- The graph that init writes for a raw scan. The benchmark sets its file, its method and its weight. -->
<graph version="1">
  <data      id="b"      file="scan.h5"/>
  <operator  id="A"      type="parallel-beam" data="b" method="fourier"/>
  <param     id="alpha"  value="1"/>
  <function  id="fit"    type="least-squares" operator="A" data="b"/>
  <function  id="tv"     type="total-variation" weight="alpha"/>
  <function  id="nonneg" type="box" lower="0"/>
  <solver    id="x"      type="auto" minimise="fit tv nonneg"/>
</graph>
