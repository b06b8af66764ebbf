<!-- The main projectors in double precision. -->
<graph version="1" precision="double">
  <include file="../parts/common.xml"/>
  <operator id="A" type="parallel-beam" detector="10 13" angles="0 30 90 125"/>
  <operator id="C" type="cone-beam" detector="11 9" angles="0 70 200" source-distance="40" detector-distance="20"/>
  <data id="parallel" value="round_trip(A)" save="true"/>
  <data id="cone" value="round_trip(C)" save="true"/>
</graph>
