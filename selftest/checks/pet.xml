<!-- Planes that are the slices and planes that are not, times of flight, and flat blocks. -->
<graph version="1">
  <include file="../parts/common.xml"/>
  <operator id="A" type="pet" template="../parts/small.hs" time-of-flight="false" image="15 12 13" voxel-size="10 9 9"/>
  <operator id="B" type="pet" template="../parts/small.hs" time-of-flight="false" image="9 7 8" voxel-size="17 14 12"/>
  <operator id="C" type="pet" template="../parts/small.hs" image="15 7 8" voxel-size="10 14 14"/>
  <operator id="D" type="pet" template="../parts/blocks.hs" image="5 7 7" voxel-size="4 6 6"/>
  <data id="forward" value="A(some_image(A))" save="true"/>
  <data id="back" value="adjoint(A, some_data(A))" save="true"/>
  <data id="resampled" value="round_trip(B)" save="true"/>
  <data id="time_of_flight" value="round_trip(C)" save="true"/>
  <data id="blocks" value="round_trip(D)" save="true"/>
</graph>
