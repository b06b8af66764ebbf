<!-- SAGA-SOS: MLEM's preconditioner, and a first step that five full Armijo steps have found.
     Each of those starts from the one before, so the last is the least. -->
<graph version="1">
  <include file="petric-measures.xml"/>
  <preconditioner id="P"  type="diagonal" value="(x + 1e-6 * max(osem)) * inverse(sensitivity)"/>
  <step           id="search" type="armijo" initial="1" sigma="0.2"/>
  <solver         id="warmup" type="pgd" minimise="fit prior nonneg" initial="osem"
                          preconditioner="P" step="search" iterations="5"/>
  <estimator      id="G"  type="saga" partition="views" priors="exact"/>
  <solver         id="x"  type="pgd" minimise="fit prior nonneg" estimator="G" initial="warmup"
                          preconditioner="P" step="warmup.step / (1 + 0.01 * k)"
                          reference="best" measures="rmse_object rmse_background sphere_error"
                          record-every="7" hold="10" passes="200"/>
</graph>
