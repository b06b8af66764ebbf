<!-- Reconstructs a data set of the PETRIC challenge. Copy this file into its folder,
     and set beta to the number in its penalisation_factor.txt, if it has one. -->
<graph version="1">
  <param     id="beta"     value="1 / 700"/>
  <data      id="prompts"  file="prompts.hs"/>
  <data      id="additive" file="additive_term.hs"/>
  <data      id="factors"  file="mult_factors.hs"/>
  <data      id="osem"     file="OSEM_image.hv"/>
  <data      id="kappa"    file="kappa.hv"/>
  <operator  id="A"        type="pet" data="prompts" image="osem" length-unit="x-voxel"/>
  <data      id="seen"     value="field_of_view(A)"/>

  <!-- The challenge's model is factors * (A x + additive). -->
  <function  id="fit"      type="kullback-leibler" operator="A" data="prompts" factors="factors"
                           background="factors * additive"/>
  <function  id="prior"    type="rdp" weight="beta" epsilon="1e-3 * max(osem)" kappa="kappa"/>
  <function  id="nonneg"   type="box" lower="0" upper="where(seen, infinity, 0)"/>

  <partition id="views"    subsets="21"/>
  <estimator id="G"        type="svrg" partition="views" priors="exact"/>
  <preconditioner id="P"   type="diagonal" value="(x + 1e-6 * max(osem)) * inverse(adjoint(A, factors))"/>
  <solver    id="x"        type="pgd" minimise="fit prior nonneg" estimator="G" initial="seen * osem"
                           preconditioner="P" step="1 / (1 + 0.01 * k)" passes="20"/>
</graph>
