<define element="formula" type="closeness" arguments="v offset"
        help="the voxel size along x, over the distance to the neighbour at the offset">
  <value>
    size = voxel_size(v)
    result = size[length(size) - 1] / norm(offset * size)
  </value>
</define>
