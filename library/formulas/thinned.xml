<define element="formula" type="thinned" arguments="v"
        help="an even sample of at least 100,000 voxels of a volume, from every slice; all of any other array">
  <value>
    sizes = shape(v)
    if length(sizes) == 3
      gap = clip(floor(sqrt(sizes[0] * sizes[1] * sizes[2] / 1e5)), 1, floor(sqrt(min(sizes[1], sizes[2]))))
      result = slice(v, 0, sizes, [1, gap, gap])
    else
      result = v
    end
  </value>
</define>
