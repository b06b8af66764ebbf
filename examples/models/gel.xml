<!-- All 17 frames of a contrast agent that spreads through a gel, with total variation in space and
     time. The scan is the University of Helsinki's (Heikkilä et al.), as CIL-Demos has it; give its
     path as b.file. -->
<graph version="1">
  <data     id="b"      file="data_72.nxs"/>
  <operator id="A"      type="cone-beam" data="b"/>
  <function id="fit"    type="least-squares" operator="A" data="b"/>
  <function id="tv"     type="total-variation" weight="0.0008" channel-weight="5"/>
  <function id="nonneg" type="box" lower="0"/>
  <solver   id="x"      type="auto" minimise="fit tv nonneg"/>
</graph>
