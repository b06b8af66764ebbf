<define element="formula" type="offset_from_centre" arguments="like axis"
        help="like position, but in the units of the voxel size">
  <value>
    extents = shape(like) * voxel_size(like)
    result = position(like, axis) * extents[max(length(extents) - 1 - axis, 0)] / 2
  </value>
</define>
