<define element="formula" type="symmetrised_differences" arguments="w"
        help="the symmetric part of a field's gradient: the diagonal, and then the pairs of axes times the root of 2">
  <!-- The backward differences are minus the adjoint of the forward ones. A pair stands for two equal
       entries, so the components' length is the Frobenius norm. -->
  <value>
    e = axes(w)
    count = length(e)
    require(length(w) == count, "a symmetrised gradient takes one component for each axis longer than 1")
    slopes = [[(where(inside(part, s), part, 0) - shift(part, -s)) / norm(s * voxel_size(part)) for s in e] for part in w]
    result = [slopes[a][a] for a in range(count)]
    for a in range(count)
      result = join(result, [(slopes[a][a + 1 + b] + slopes[a + 1 + b][a]) * sqrt(0.5) for b in range(count - a - 1)])
    end
  </value>
</define>
