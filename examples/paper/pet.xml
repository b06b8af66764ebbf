<!-- The paper's two PET methods and auto, on the simulated NEMA scan of a reduced scanner. -->
<graph version="1">
  <include file="../pet/petric-measures.xml"/>
  <param     id="budget" value="50"/>
  <partition id="split"  subsets="21"/>
  <estimator id="G"      type="saga" partition="split" priors="exact"/>

  <preconditioner id="fixed" type="diagonal" value="1 / (kappa^2 + 1e-6)"/>
  <solver id="SAGA_1"   type="pgd" minimise="fit prior nonneg" estimator="G" initial="osem" reference="best"
                        preconditioner="fixed" step="1 / (1 + 0.02 * k)" passes="budget"/>

  <preconditioner id="mlem" type="diagonal" value="(x + 1e-6 * max(osem)) * inverse(sensitivity)"/>
  <step   id="search"   type="armijo" initial="1" sigma="0.2"/>
  <solver id="warmup"   type="pgd" minimise="fit prior nonneg" initial="osem" preconditioner="mlem"
                        step="search" iterations="5"/>
  <solver id="SAGA_SOS" type="pgd" minimise="fit prior nonneg" estimator="G" initial="warmup" reference="best"
                        preconditioner="mlem" step="warmup.step / (1 + 0.01 * k)" passes="budget"/>

  <solver id="Auto"     type="auto" minimise="fit prior nonneg" partition="split" initial="osem" reference="best"
                        passes="budget" distance="0"/>
</graph>
