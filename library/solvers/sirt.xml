<define element="solver" type="sirt" help="simultaneous iterative reconstruction technique">
  <attribute name="relaxation" kind="positive" default="1" help="scales each update; below 2"/>
  <term name="fit" type="least-squares"/>
  <term name="bounds" type="box" optional="true"/>
  <iterate>
    A = fit.operator
    per_ray = fit.weights * inverse(A(1))
    per_voxel = inverse(adjoint(A, fit.weights))
    x = prox(bounds, x + relaxation * per_voxel * adjoint(A, per_ray * (fit.data - A(x))), 1)
  </iterate>
</define>
