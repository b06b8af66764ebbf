<!-- Total variation makes a staircase of a ramp, and total generalised variation does not. -->
<graph version="1">
  <include file="ramps.xml"/>
  <function id="tv"     type="total-variation" weight="4"/>
  <function id="tgv"    type="tgv" weight="4"/>
  <solver   id="stairs" type="auto" minimise="fit tv nonneg" reference="truth"/>
  <solver   id="x"      type="auto" minimise="fit tgv nonneg" reference="truth"/>
</graph>
