<define element="operator" type="gradient" components="true"
        help="forward differences over the voxel size, one component for each axis longer than 1">
  <attribute name="channel-weight" kind="number" optional="true"
             help="adds a last component, which is the difference to the next channel times this"/>
  <forward>
    result = differences(x)
    if given(channel_weight)
      require(channels(x) > 0, "'channel-weight' needs an image with channels")
      result = join(result, [channel_weight * where(has_next_channel(x), shift_along(x, 0, 1) - x, 0)])
    end
  </forward>
  <adjoint>
    total = x
    for a in range(length(axes(x)))
      e = axes(x)[a]
      total = total + (shift(y[a], -e) - where(inside(x, e), y[a], 0)) / norm(e * voxel_size(x))
    end
    if given(channel_weight)
      last = y[length(axes(x))]
      total = total + channel_weight * (shift_along(last, 0, -1) - where(has_next_channel(x), last, 0))
    end
    result = total
  </adjoint>
  <norm>
    result = sqrt(across([4 / norm(e * voxel_size(x))^2 for e in axes(x)]) + where(given(channel_weight), 4 * channel_weight^2, 0))
  </norm>
</define>
