<!-- The MaGeZ entry to the PETRIC challenge: SVRG with a preconditioner that knows the prior. -->
<graph version="1">
  <!-- MaGeZ's preconditioner: the harmonic mean of MLEM's and the prior's inverse curvature, at a
       smoothed image. It is refreshed at the start of each of the first four passes. -->
  <define element="preconditioner" type="magez">
    <attribute name="sensitivity" required="true"/>
    <attribute name="prior" kind="function" required="true"/>
    <attribute name="smoothing" kind="operator" required="true"/>
    <state name="kept"/>
    <scale>
      if mod(k, N) == 0 and k le 3 * N
        smooth = smoothing(x) + 1e-6 * max(x)
        kept = smooth * inverse(sensitivity + 1.5 * smooth * hessian(prior, smooth))
      end
      result = kept
    </scale>
  </define>

  <include file="petric-measures.xml"/>
  <!-- 5 mm at half maximum. -->
  <operator       id="smoothing" type="blur" sigma="5/2.355/voxel_size(A)"/>
  <preconditioner id="P"  type="magez" sensitivity="sensitivity" prior="prior" smoothing="smoothing"/>
  <sampler        id="order" type="random-without-replacement"/>
  <estimator      id="G"  type="svrg" partition="views" sampler="order" priors="exact"/>
  <solver         id="x"  type="pgd" minimise="fit prior nonneg" estimator="G" initial="osem"
                          preconditioner="P"
                          step="where(k lt 10, 3, where(k lt 100, 2, where(k lt 200, 1.5, where(k lt 300, 1, 0.5))))"
                          reference="best" measures="rmse_object rmse_background sphere_error"
                          record-every="7" hold="10" passes="200"/>
</graph>
