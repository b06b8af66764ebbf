<!-- Few wavelet coefficients, by accelerated soft thresholding. -->
<graph version="1">
  <include file="ramps.xml"/>
  <function id="sparse" type="wavelet-l1" moments="2" levels="3" weight="4"/>
  <solver   id="x"      type="apgd" minimise="fit sparse" iterations="200" reference="truth"/>
</graph>
