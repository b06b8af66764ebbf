<!-- The MaGeZ entry to the PETRIC challenge: SVRG with a preconditioner that knows the prior. -->
<graph version="1">
  <include file="petric-measures.xml"/>
  <sampler        id="order" type="random-without-replacement"/>
  <estimator      id="G"  type="svrg" partition="views" sampler="order" priors="exact"/>
  <solver         id="x"  type="pgd" minimise="fit prior nonneg" estimator="G" initial="osem"
                          preconditioner="harmonic"
                          step="where(k lt 10, 3, where(k lt 100, 2, where(k lt 200, 1.5, where(k lt 300, 1, 0.5))))"
                          reference="best" measures="rmse_object rmse_background sphere_error"
                          record-every="7" hold="10" passes="200"/>
</graph>
