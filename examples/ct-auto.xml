<!-- A noisy scan of a head phantom, simulated on a finer grid than the image's, and reconstructed
     with nothing tuned. Filtered back projection is there to compare with. -->
<graph version="1">
  <param     id="angles" value="linspace(0, 179, 180)"/>
  <operator  id="fine"   type="parallel-beam" detector="48 192" angles="angles" image="48 576 576" voxel-size="1/3"/>
  <data      id="b"      value="fine(phantom(fine)) + noise(fine(0), 1)"/>
  <operator  id="A"      type="parallel-beam" data="b" angles="angles"/>

  <function  id="fit"    type="least-squares" operator="A" data="b"/>
  <function  id="tv"     type="total-variation" weight="auto"/>
  <function  id="nonneg" type="box" lower="0"/>

  <solver    id="quick"  type="fbp" minimise="fit nonneg" filter="hann"/>
  <solver    id="x"      type="auto" minimise="fit tv nonneg"/>
</graph>
