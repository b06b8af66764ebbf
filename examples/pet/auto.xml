<!-- The automatic choice, from the same OSEM image as the other methods. A record comes every third
     of a pass, as theirs do, and it is the thresholds that stop it here. -->
<graph version="1">
  <include file="petric-measures.xml"/>
  <solver id="x" type="auto" minimise="fit prior nonneg" initial="osem" distance="0"
                 reference="best" measures="rmse_object rmse_background sphere_error"
                 record-every="14" hold="10" passes="200"/>
</graph>
