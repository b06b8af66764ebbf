<define element="formula" type="differences" arguments="v"
        help="forward differences over the voxel size, with 0 at the far edge, along each axis longer than 1">
  <value> [where(inside(v, e), shift(v, e) - v, 0) / norm(e * voxel_size(v)) for e in axes(v)] </value>
</define>
