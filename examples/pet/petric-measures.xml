<!-- The converged image of nema.xml, and the PETRIC challenge's measures against it. -->
<graph version="1">
  <include file="nema.xml"/>

  <preconditioner id="current" type="diagonal"
                  value="inverse(sensitivity / (x + 0.01 * max(osem)) + 2 * hessian(prior, x))"/>
  <estimator      id="steady"  type="svrg" partition="views" priors="exact"/>
  <solver         id="best"    type="pgd" minimise="fit prior nonneg" estimator="steady" initial="osem"
                  preconditioner="current" step="1 / (1 + 0.001 * k)" passes="60" record-every="0"/>

  <data    id="object"     value="nema_body(A, 0)"/>
  <data    id="uniform"    value="nema_background(A)"/>
  <data    id="level"      value="mean_over(best, uniform)"/>
  <measure id="rmse_object"     threshold="0.01"  value="sqrt(mean_over((x - best)^2, object)) / level"/>
  <measure id="rmse_background" threshold="0.01"  value="sqrt(mean_over((x - best)^2, uniform)) / level"/>
  <measure id="sphere_error"    threshold="0.005"
           value="max([abs(mean_over(x - best, nema_sphere(A, n, 0))) for n in range(6)]) / level"/>
</graph>
