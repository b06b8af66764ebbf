<define element="solver" type="sirt" help="simultaneous iterative reconstruction technique">
  <attribute name="step" kind="positive" default="1" help="the relaxation, below 2"/>
  <term name="fit" type="least-squares"/>
  <term name="bounds" type="box" optional="true"/>
  <iterate>
    A = fit.operator
    per_ray = fit.weights * inverse(A(1))
    per_voxel = inverse(adjoint(A, fit.weights))
    x = prox(bounds, x + step * per_voxel * adjoint(A, per_ray * (fit.data - A(x))), 1)
  </iterate>
</define>
