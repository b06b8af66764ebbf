<define element="operator" type="gradient" components="true"
        help="forward differences over the voxel size, one component for each axis longer than 1">
  <forward>
    [where(inside(x, e), shift(x, e) - x, 0) / norm(e * voxel_size(x)) for e in axes(x)]
  </forward>
  <adjoint>
    total = x
    for a in range(length(axes(x)))
      e = axes(x)[a]
      total = total + (shift(y[a], -e) - where(inside(x, e), y[a], 0)) / norm(e * voxel_size(x))
    end
    result = total
  </adjoint>
  <norm> sqrt(across([4 / norm(e * voxel_size(x))^2 for e in axes(x)])) </norm>
</define>
