<!-- PDHG on denoising with TGV, so that no projector hides the cost of an iteration. -->
<graph version="1">
  <param    id="slices" value="64"/>
  <param    id="side"   value="512"/>
  <data     id="b"      value="phantom(zeros(slices, side, side)) + 0.1 * noise(zeros(slices, side, side))" save="true"/>
  <function id="fit"    type="least-squares" data="b"/>
  <function id="prior"  type="tgv" weight="0.1"/>
  <solver   id="x"      type="pdhg" minimise="fit prior" step="0.2" dual-step="0.3" iterations="40" record-every="5"/>
</graph>
