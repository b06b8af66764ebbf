<!-- A scan of so few photons that some rays count none, and have no logarithm. One flat serves every view. -->
<graph version="1">
  <param    id="size"   value="128"/>
  <operator id="A"      type="parallel-beam" detector="size" angles="linspace(0, 179, 180)"/>
  <data     id="truth"  value="phantom(A) * 16 / size" save="true"/>
  <data     id="flat"   value="150 - 60 * linspace(-1, 1, size)^2" save="true"/>
  <data     id="counts" value="poisson(flat * exp(-A(truth)), 1)" save="true"/>

  <function id="fit"    type="transmission" operator="A" data="counts" flat="flat"/>
  <function id="tv"     type="total-variation" weight="50"/>
  <function id="nonneg" type="box" lower="0"/>
  <solver   id="x"      type="auto" minimise="fit tv nonneg" reference="truth"/>
</graph>
