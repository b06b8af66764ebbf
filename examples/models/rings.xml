<!-- Some pixels of the detector are off by the same amount in all 1,800 views, which draws rings.
     Their offsets are a second unknown, of one view's shape. -->
<graph version="1">
  <param    id="size"    value="192"/>
  <operator id="A"       type="parallel-beam" detector="8 size" angles="linspace(0, 179.9, 1800)"/>
  <data     id="truth"   value="resample(phantom(zeros(1, size, size)), A)" save="true"/>
  <data     id="faults"  value="2 * noise(zeros(8, size), 2) * (noise(zeros(8, size), 3) > 1)" save="true"/>
  <data     id="b"       value="A(truth) + faults + noise(A(truth), 1)" save="true"/>

  <unknown  id="offsets" like="zeros(8, size)"/>
  <function id="fit"     type="least-squares" of="A(x) + offsets" data="b"/>
  <function id="few"     type="l1" of="offsets" weight="20"/>
  <function id="tv"      type="total-variation" weight="20"/>
  <function id="nonneg"  type="box" lower="0"/>

  <function id="plain"   type="least-squares" operator="A" data="b"/>
  <solver   id="ringed"  type="auto" minimise="plain tv nonneg" reference="truth"/>
  <solver   id="x"       type="auto" minimise="fit few tv nonneg" reference="truth"/>
</graph>
