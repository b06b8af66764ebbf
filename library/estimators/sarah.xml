<define element="estimator" type="sarah" help="stochastic recursive gradient, which is biased">
  <attribute name="snapshot-interval" kind="count" default="2 * N" help="iterations between full gradients"/>
  <check> require(snapshot_interval >= 1, "snapshot-interval must be at least 1") </check>
  <state name="previous"/>
  <state name="estimate"/>
  <draw>
    snapshot = mod(k, snapshot_interval) == 0
    if snapshot
      count_pass()
    else
      i = draw()
    end
  </draw>
  <estimate>
    if snapshot
      estimate = grad(f, x)
    else
      estimate = (grad(f[i], x) - grad(f[i], previous)) / p[i] + estimate
    end
    previous = x
    result = estimate
  </estimate>
  <step> 1 / (2 * max(lipschitz(f) / p)) </step>
</define>
