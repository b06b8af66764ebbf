<!-- A helical cone-beam scan of a head that is four times as tall as the detector sees. The scanner
     rises by 20 in each of six turns, and the default image is as tall as all that it sees. -->
<graph version="1">
  <operator  id="A"      type="cone-beam" detector="32 128" angles="linspace(0, 2157, 720)" pitch="20"
                         source-distance="300" detector-distance="300" pixel-size="2"/>
  <data      id="truth"  value="0.02 * phantom(A)" save="true"/>
  <data      id="b"      value="A(truth) + 0.01 * noise(A(0))"/>

  <function  id="fit"    type="least-squares" operator="A" data="b"/>
  <function  id="tv"     type="total-variation" weight="0.1"/>
  <function  id="nonneg" type="box" lower="0"/>
  <solver    id="x"      type="auto" minimise="fit tv nonneg"/>
</graph>
