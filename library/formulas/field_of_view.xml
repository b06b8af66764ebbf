<define element="formula" type="field_of_view" arguments="projector"
        help="1 in the widest cylinder about a PET image's middle voxel that its outer voxels reach, and 0 outside">
  <!-- The 1.0001 keeps rounding from dropping the voxels that lie on the circle. -->
  <value>
    sizes = shape(projector)
    voxel = voxel_size(projector)
    radius = min(floor((sizes[1] - 1) / 2) * voxel[1], floor((sizes[2] - 1) / 2) * voxel[2])
    y = (coordinate(projector, 1) - floor(sizes[1] / 2)) * voxel[1]
    x = (coordinate(projector, 2) - floor(sizes[2] / 2)) * voxel[2]
    result = x^2 + y^2 le 1.0001 * radius^2
  </value>
</define>
