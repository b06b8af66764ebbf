<define element="estimator" type="sag" help="stochastic average gradient, which is biased">
  <attribute name="warm-start" kind="flag" default="false" help="fill the table at the starting point, for one pass"/>
  <state name="table" per="subset"/>
  <state name="total"/>
  <start>
    if warm_start
      for j in subsets
        table[j] = grad(f[j], x)
        total = total + table[j]
      end
      count_pass()
    end
  </start>
  <estimate>
    change   = grad(f[i], x) - table[i]
    result   = change + total
    total    = total + change
    table[i] = table[i] + change
  </estimate>
  <!-- Unless the draws are independent, entries are about a pass old, and long steps oscillate. -->
  <step> min(1 / 2, where(independent, 1, 2 / N)) / max(lipschitz(f) / p) </step>
</define>
