<!-- A noisy scan of 60 views, of a head with a ramp across it, for other examples to include. -->
<graph version="1">
  <param    id="size"   value="128"/>
  <operator id="A"      type="parallel-beam" detector="size" angles="linspace(0, 177, 60)"/>
  <data     id="truth"  value="phantom(A) + (phantom(A) > 0.1) * 0.25 * (1 + position(A, 0) + position(A, 1))" save="true"/>
  <data     id="b"      value="A(truth) + 0.7 * noise(A(truth), 1)" save="true"/>
  <function id="fit"    type="least-squares" operator="A" data="b"/>
  <function id="nonneg" type="box" lower="0"/>
</graph>
