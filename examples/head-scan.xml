<!-- A small simulated scan with noise, and a TV problem on it, for other examples to include. -->
<graph version="1">
  <operator  id="A"      type="parallel-beam" detector="16 128" angles="linspace(0, 178, 90)"/>
  <data      id="truth"  value="phantom(A)"/>
  <data      id="b"      value="A(truth) + 0.5 * noise(A(truth), 1)"/>

  <function  id="fit"    type="least-squares" operator="A" data="b"/>
  <function  id="tv"     type="total-variation" weight="2"/>
  <function  id="nonneg" type="box" lower="0"/>
  <partition id="views"  subsets="15"/>
</graph>
