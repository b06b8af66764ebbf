<define element="formula" type="noise_level" arguments="v"
        help="about the standard deviation of white noise, from second differences along the last axis">
  <value>
    last = length(shape(v)) - 1
    inner = coordinate(v, last) > 0 and coordinate(v, last) lt shape(v)[last] - 1
    # The mean size of a standard normal number is 0.8.
    result = dot(abs(shift_along(v, last, 1) - 2 * v + shift_along(v, last, -1)), inner) * inverse(0.8 * sqrt(6) * sum(inner))
  </value>
</define>
