<define element="formula" type="first_image" arguments="operator y window"
        help="filtered back projection; for an expression or a scan that is not circular, the adjoint of the filtered data, scaled to fit">
  <value>
    A = projector(operator)
    if is_projector(operator) and is_circular(A)
      result = filtered_adjoint(A, y, window)
    else
      filtered = ramp_filter(y, window, "zero")
      back = image_part(adjoint(operator, filtered))
      seen = operator(with_image(back))
      result = back * dot(seen, filtered) * inverse(dot(seen, ramp_filter(seen, window, "zero")))
    end
  </value>
</define>
