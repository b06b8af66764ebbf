<define element="estimator" type="sgd" help="one subset's gradient, scaled to be unbiased">
  <estimate> grad(f[i], x) / p[i] </estimate>
  <!-- The noise never fades, so the step has to. -->
  <step> 1 / (max(lipschitz(f) / p) * sqrt(1 + k / N)) </step>
</define>
