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
