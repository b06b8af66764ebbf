<!-- The converged image of nema.xml, and the PETRIC challenge's measures against it. -->
<graph version="1">
  <include file="nema.xml"/>
  <include file="magez-preconditioner.xml"/>

  <!-- 5 mm at half maximum. -->
  <operator       id="smoothing" type="blur" sigma="5/2.355/voxel_size(A)"/>
  <preconditioner id="harmonic"  type="magez" sensitivity="sensitivity" prior="prior" smoothing="smoothing"/>
  <estimator      id="steady"    type="svrg" partition="views" priors="exact"/>
  <solver         id="best"      type="pgd" minimise="fit prior nonneg" estimator="steady" initial="osem"
                                 preconditioner="harmonic" step="0.7" passes="200" record-every="0"/>

  <data    id="object"     value="nema_body(A, 0)"/>
  <data    id="uniform"    value="nema_background(A)"/>
  <data    id="level"      value="mean_over(best, uniform)"/>
  <measure id="rmse_object"     threshold="0.01"  value="sqrt(mean_over((x - best)^2, object)) / level"/>
  <measure id="rmse_background" threshold="0.01"  value="sqrt(mean_over((x - best)^2, uniform)) / level"/>
  <measure id="sphere_error"    threshold="0.005"
           value="max([abs(mean_over(x - best, nema_sphere(A, n, 0))) for n in range(6)]) / level"/>
</graph>
