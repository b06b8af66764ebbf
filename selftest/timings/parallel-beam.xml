<!-- With "large", it has a size that fills a GPU. -->
<graph version="1">
  <include file="../parts/common.xml"/>
  <param id="large" value="0"/>
  <param id="views" value="where(large, 180, 16)"/>
  <operator id="A" type="parallel-beam" detector="where(large, 64, 16) where(large, 512, 64)" angles="linspace(0, 179, views)"/>
  <data id="b" value="A(some_image(A))" save="true"/>
  <function id="fit" type="least-squares" operator="A" data="b"/>
  <solver id="forward" type="project" minimise="fit" initial="1" iterations="2" record-every="1"/>
  <solver id="back" type="back-project" minimise="fit" iterations="2" record-every="1"/>
</graph>
