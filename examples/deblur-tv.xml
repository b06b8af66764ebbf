<!-- Deblurring with total variation. -->
<graph version="1">
  <data      id="truth"   value="phantom(zeros(256, 256))"/>
  <operator  id="B"       type="blur" sigma="2.5"/>
  <data      id="blurred" value="B(truth) + 0.01 * noise(truth)" save="true"/>

  <function  id="fit"     type="least-squares" operator="B" data="blurred"/>
  <function  id="tv"      type="total-variation" weight="0.001"/>
  <function  id="range"   type="box" lower="0" upper="1"/>
  <solver    id="x"       type="apgd" minimise="fit tv range" initial="clip(blurred, 0, 1)" iterations="300"
                          reference="truth"/>
</graph>
