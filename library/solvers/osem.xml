<define element="solver" type="osem" sampler="sequential" help="ordered-subsets expectation maximisation">
  <attribute name="initial" default="1" help="the starting point; a voxel at 0 stays there"/>
  <term name="fit" type="kullback-leibler"/>
  <term name="bounds" type="box" optional="true"/>
  <check>
    require(min(x) >= 0 and max(x) > 0, "the initial image must be positive somewhere and negative nowhere")
  </check>
  <iterate>
    part = fit[draw()]
    A = part.operator
    expected = part.factors * A(x) + part.background
    sensitivity = adjoint(A, part.factors)
    ratio = adjoint(A, part.factors * part.data * inverse(expected))
    x = prox(bounds, where(sensitivity > 0, x * ratio / sensitivity, x), 1)
  </iterate>
</define>
