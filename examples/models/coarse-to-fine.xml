<!-- An image of half the size, from binned data, starts the one of full size. -->
<graph version="1">
  <include file="ramps.xml"/>
  <data     id="binned"     value="resample(b, [60, size / 2])"/>
  <operator id="C"          type="parallel-beam" data="binned" angles="linspace(0, 177, 60)" pixel-size="2"/>
  <function id="coarse_fit" type="least-squares" operator="C" data="binned"/>
  <solver   id="coarse"     type="apgd" minimise="coarse_fit nonneg" iterations="40"/>

  <function id="tv"         type="total-variation" weight="4"/>
  <solver   id="x"          type="apgd" minimise="fit tv nonneg" initial="resample(coarse, A)" iterations="20"
                            reference="truth"/>
</graph>
