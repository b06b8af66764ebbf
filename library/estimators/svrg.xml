<define element="estimator" type="svrg" help="stochastic variance-reduced gradient">
  <attribute name="snapshot-interval" kind="count" default="2 * N" help="iterations between full gradients"/>
  <check> require(snapshot_interval >= 1, "snapshot-interval must be at least 1") </check>
  <state name="anchor"/>
  <state name="mean"/>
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
      mean   = grad(f, x)
      anchor = x
      result = mean
    else
      result = (grad(f[i], x) - grad(f[i], anchor)) / p[i] + mean
    end
  </estimate>
  <step> 1 / (2 * max(lipschitz(f) / p)) </step>
</define>
