<!-- Rays in any direction, and the detector that FDK resamples them to. -->
<graph version="1">
  <include file="../parts/common.xml"/>
  <operator id="A" type="cone-beam" detector="9 12" angles="linspace(0, 320, 9)" source-distance="40" detector-distance="20" roll="3"/>
  <data id="projections" value="round_trip(A)" save="true"/>
  <data id="fdk" value="filtered_adjoint(A, some_data(A), &quot;ram-lak&quot;)" save="true"/>
</graph>
