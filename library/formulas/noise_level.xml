<define element="formula" type="noise_level" arguments="v"
        help="about the standard deviation of white noise, from second differences along the last axis">
  <value>
    e = [a == length(shape(v)) - 1 for a in range(length(shape(v)))]
    inner = inside(v, e) * inside(v, -e)
    # The mean size of a standard normal number is 0.8.
    result = dot(abs(shift(v, e) - 2 * v + shift(v, -e)), inner) * inverse(0.8 * sqrt(6) * sum(inner))
  </value>
</define>
