<!-- A simulated scan of the NEMA image-quality phantom, and the problem that the PET examples
     share: the Poisson likelihood plus the relative difference prior, from an OSEM image. -->
<graph version="1">
  <param     id="trues"    value="3e7"/>
  <param     id="beta"     value="0.004"/>
  <operator  id="A"        type="pet" template="scanner.hs" image="47 60 76"/>

  <data      id="truth"    value="nema_activity(A)"/>
  <data      id="survival" value="exp(-over_times(A(nema_attenuation(A))))"/>
  <data      id="m"        value="survival * trues / dot(survival, over_times(A(truth)))"/>
  <!-- Scatter and randoms: flat, and half as many as the trues. -->
  <data      id="eta"      value="0.5 * trues / sum(1 + A(0)) + A(0)"/>
  <data      id="b"        value="poisson(m * A(truth) + eta, 1)"/>

  <function  id="fit"      type="kullback-leibler" operator="A" data="b" factors="m" background="eta"/>
  <function  id="nonneg"   type="box" lower="0"/>
  <partition id="few"      subsets="7"/>
  <solver    id="osem"     type="osem" minimise="fit" partition="few" passes="3"/>

  <data      id="kappa"    value="sqrt(adjoint(A, m^2 * b * A(1) / (m * A(osem) + eta)^2))"/>
  <function  id="prior"    type="rdp" weight="beta" epsilon="1e-3 * max(osem)" kappa="kappa"/>
  <data      id="sensitivity" value="adjoint(A, m)"/>
  <partition id="views"    subsets="21"/>
</graph>
