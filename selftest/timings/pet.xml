<!-- With "large", it has all 11 segments, and a size that fills a GPU. -->
<graph version="1">
  <include file="../parts/common.xml"/>
  <param id="large" value="0"/>
  <operator id="A" type="pet" template="../parts/mmr.hs" max-ring-difference="where(large, 60, 5)"
            image="where(large, 127, 4) where(large, 200, 8) where(large, 200, 8)"/>
  <data id="b" value="A(some_image(A))" save="true"/>
  <function id="fit" type="least-squares" operator="A" data="b"/>
  <solver id="forward" type="project" minimise="fit" initial="1" iterations="2" record-every="1"/>
  <solver id="back" type="back-project" minimise="fit" iterations="2" record-every="1"/>
</graph>
