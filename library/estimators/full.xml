<define element="estimator" type="full" help="the exact gradient">
  <draw> count_pass() </draw>
  <estimate> grad(f, x) </estimate>
  <step> where(L > 0, 1 / L, 1) </step>
</define>
