<!-- Slices that fill vectors, slices that do not, a few in file order, one, and a half fan. -->
<graph version="1">
  <include file="../parts/common.xml"/>
  <operator id="A" type="parallel-beam" detector="20 19" angles="linspace(0, 170, 18)" centre="8.3" image="20 17 22"/>
  <operator id="B" type="parallel-beam" detector="21 30" angles="0 45 90 111" voxel-size="2.6" image="21 9 10"/>
  <operator id="C" type="parallel-beam" detector="3 11" angles="0 20 100" voxel-size="0.4" image="3 33 20"/>
  <operator id="D" type="parallel-beam" detector="70" angles="linspace(0, 175, 36)"/>
  <operator id="H" type="parallel-beam" detector="2 24" angles="linspace(0, 342, 20)" centre="5.2" widen="1.6"/>
  <data id="forward" value="A(some_image(A))" save="true"/>
  <data id="back" value="adjoint(A, some_data(A))" save="true"/>
  <data id="coarse" value="round_trip(B)" save="true"/>
  <data id="thin" value="round_trip(C)" save="true"/>
  <data id="one_slice" value="round_trip(D)" save="true"/>
  <data id="fbp" value="filtered_adjoint(A, some_data(A), &quot;hann&quot;)" save="true"/>
  <data id="half_fan" value="spread_rays(H, some_data(H))" save="true"/>
</graph>
