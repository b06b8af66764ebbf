<define element="estimator" type="lsvrg" help="loopless SVRG, with snapshots at random">
  <attribute name="snapshot-probability" kind="number" default="1 / N" help="the chance of a full gradient"/>
  <attribute name="seed" kind="count" default="0" help="for the snapshots"/>
  <check>
    require(snapshot_probability >= 0 and snapshot_probability le 1,
            "snapshot-probability must be from 0 to 1")
  </check>
  <state name="anchor"/>
  <state name="mean"/>
  <draw>
    snapshot = 1
    if k > 0
      snapshot = uniform(seed) lt snapshot_probability
    end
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
