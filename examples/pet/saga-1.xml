<!-- SAGA-1: a fixed preconditioner from kappa, and a step that decays from 1. -->
<graph version="1">
  <include file="petric-measures.xml"/>
  <preconditioner id="P"  type="diagonal" value="1 / (kappa^2 + 1e-6)"/>
  <estimator      id="G"  type="saga" partition="views" priors="exact"/>
  <solver         id="x"  type="pgd" minimise="fit prior nonneg" estimator="G" initial="osem"
                          preconditioner="P" step="1 / (1 + 0.02 * k)"
                          reference="best" measures="rmse_object rmse_background sphere_error"
                          record-every="7" hold="10" passes="200"/>
</graph>
