<define element="formula" type="filtered_start" arguments="operator y"
        help="filtered back projection; for an expression around a projector, its adjoint of the filtered data, scaled to fit">
  <value>
    A = projector(operator)
    if is_projector(operator)
      result = filtered_adjoint(A, y, "ram-lak")
    else
      filtered = ramp_filter(y, "ram-lak", "zero")
      back = image_part(adjoint(operator, filtered))
      seen = operator(with_image(back))
      result = back * dot(seen, filtered) * inverse(dot(seen, ramp_filter(seen, "ram-lak", "zero")))
    end
  </value>
</define>
