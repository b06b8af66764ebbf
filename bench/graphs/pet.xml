<!-- SAGA with the relative difference prior, on the mMR's whole span 11 geometry. -->
<graph version="1">
  <param     id="slices" value="127"/>
  <param     id="side"   value="200"/>
  <param     id="views"  value="252"/>
  <operator  id="A"      type="pet" template="mmr.hs" image="slices side side"/>
  <data      id="m"      value="exp(-0.0096 * A(phantom(A) > 0))"/>
  <data      id="eta"    value="1 + 0 * m"/>
  <data      id="b"      value="floor(m * A(phantom(A)) + eta)"/>
  <data      id="kappa"  value="2 + position(A, 2)"/>

  <function  id="fit"    type="kullback-leibler" operator="A" data="b" factors="m" background="eta"/>
  <function  id="prior"  type="rdp" weight="0.01" epsilon="0.001" kappa="kappa"/>
  <function  id="nonneg" type="box" lower="0"/>

  <partition id="split"  subsets="21"/>
  <sampler   id="order"  type="sequential"/>
  <estimator id="G"      type="saga" partition="split" sampler="order" priors="exact"/>
  <preconditioner id="P" type="diagonal" value="1 / (kappa^2 + 1e-6)"/>
  <solver    id="x"      type="pgd" minimise="fit prior nonneg" estimator="G" preconditioner="P"
                         initial="0.1" step="1e-5 / (1 + 0.02 * k)" iterations="42"/>
</graph>
