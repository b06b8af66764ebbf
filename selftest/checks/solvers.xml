<!-- Kernels that are fused with projections of subsets, with and without channels. -->
<graph version="1">
  <operator id="A" type="parallel-beam" detector="12 16" angles="linspace(0, 171, 20)"/>
  <operator id="C" type="cone-beam" detector="9 10" angles="linspace(0, 330, 12)" source-distance="40" detector-distance="9"/>
  <data id="b" value="A(phantom(A)) + 0.1 * noise(A(0), 1)"/>
  <data id="spectra" value="3 + noise(zeros(2, 12, 9, 10), 2)"/>
  <function id="fit" type="least-squares" operator="A" data="b"/>
  <function id="each" type="least-squares" operator="C" data="spectra"/>
  <function id="tv" type="total-variation" weight="0.3" iterations="4"/>
  <function id="nonneg" type="box" lower="0"/>
  <partition id="views" subsets="3"/>
  <estimator id="G" type="saga" partition="views"/>
  <solver id="prox_saga" type="pgd" minimise="fit tv nonneg" estimator="G" step="1e-3" iterations="5"/>
  <solver id="automatic" type="auto" minimise="fit tv nonneg" subsets="3" passes="2"/>
  <solver id="channels" type="gd" minimise="each" estimator="G" step="1e-3" iterations="4"/>
</graph>
