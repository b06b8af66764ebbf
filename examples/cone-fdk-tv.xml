<!-- Cone beam with few views: FDK gives the starting image, and SPDHG removes its streaks. -->
<graph version="1">
  <operator  id="A"      type="cone-beam" detector="64 96" angles="linspace(0, 354, 60)"
                         source-distance="300" detector-distance="200"/>
  <data      id="truth"  value="phantom(A)"/>
  <data      id="b"      value="A(truth) + 0.1 * noise(A(truth))"/>

  <function  id="fit"    type="least-squares" operator="A" data="b"/>
  <function  id="tv"     type="total-variation" weight="0.15"/>
  <function  id="nonneg" type="box" lower="0"/>

  <solver    id="fdk"    type="fbp" minimise="fit nonneg" filter="hann" reference="truth"/>
  <partition id="views"  subsets="10"/>
  <solver    id="x"      type="spdhg" minimise="fit tv nonneg" partition="views" initial="fdk" passes="30"
                         reference="truth"/>
</graph>
