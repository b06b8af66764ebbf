<define element="formula" type="wavelet_levels" arguments="v moments levels count"
        help="the wavelet transform along the last few axes">
  <value>
    sizes = shape(v)
    first = length(sizes) - count
    result = v
    for a in range(count)
      result = wavelet_along(result, first + a, moments)
    end
    halves = [where(a lt first, sizes[a], floor((sizes[a] + 1) / 2)) for a in range(length(sizes))]
    if levels > 1 and max(sizes - halves) > 0
      # The adjoint of taking the corner puts it back among zeros.
      corner = wavelet_levels(slice(result, 0, halves, 1), moments, levels - 1, count)
      is_detail = across([coordinate(v, a) >= halves[a] for a in range(length(sizes))])
      result = where(is_detail, result, adjoint_of(u -> slice(u, 0, halves, 1), v, corner))
    end
  </value>
</define>
