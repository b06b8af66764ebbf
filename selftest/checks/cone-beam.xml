<!-- A usual cone, voxels that each meet many rays, rays that are steep, and a fan. -->
<graph version="1">
  <include file="../parts/common.xml"/>
  <operator id="A" type="cone-beam" detector="37 14" angles="linspace(0, 340, 18)" source-distance="60" detector-distance="30"/>
  <operator id="B" type="cone-beam" detector="24 20" angles="0 70 200" source-distance="50" detector-distance="0" image="9 7 8"
            voxel-size="1.9 2 2" pitch="8"/>
  <operator id="C" type="cone-beam" detector="21 14" angles="0 45 100 250" source-distance="9" detector-distance="1"
            pixel-size="1.3" image="12 7 8" voxel-size="1"/>
  <operator id="D" type="cone-beam" detector="50" angles="linspace(0, 340, 18)" source-distance="90" detector-distance="40"/>
  <data id="forward" value="A(some_image(A))" save="true"/>
  <data id="back" value="adjoint(A, some_data(A))" save="true"/>
  <data id="coarse_helix" value="round_trip(B)" save="true"/>
  <data id="steep" value="round_trip(C)" save="true"/>
  <data id="fan" value="round_trip(D)" save="true"/>
  <data id="fdk" value="filtered_adjoint(A, some_data(A), &quot;hann&quot;)" save="true"/>
</graph>
