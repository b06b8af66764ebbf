<!-- With "large", it has a size that fills a GPU. -->
<graph version="1">
  <include file="../parts/common.xml"/>
  <param id="large" value="0"/>
  <param id="views" value="where(large, 90, 8)"/>
  <param id="side" value="where(large, 256, 16)"/>
  <operator id="A" type="cone-beam" detector="side side" angles="linspace(0, 360 - 360 / views, views)" pixel-size="2"
            source-distance="2.5 * side" detector-distance="2.5 * side"/>
  <data id="b" value="A(some_image(A))" save="true"/>
  <function id="fit" type="least-squares" operator="A" data="b"/>
  <solver id="forward" type="project" minimise="fit" initial="1" iterations="2" record-every="1"/>
  <solver id="back" type="back-project" minimise="fit" iterations="2" record-every="1"/>
  <solver id="fdk" type="back-project" weighted="true" minimise="fit" iterations="2" record-every="1"/>
</graph>
