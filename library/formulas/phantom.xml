<define element="formula" type="phantom" arguments="like"
        help="the Shepp-Logan head, with values from 0 to 1, in the image of an operator or array">
  <value>
    x = position(like, 0)
    y = -position(like, 1)
    z = position(like, 2)
    total = 0
    # Density, half-axes, centre, and turn in degrees.
    for e in [[1, 0.69, 0.92, 0.81, 0, 0, 0, 0], [-0.8, 0.6624, 0.874, 0.78, 0, -0.0184, 0, 0],
              [-0.2, 0.11, 0.31, 0.22, 0.22, 0, 0, -18], [-0.2, 0.16, 0.41, 0.28, -0.22, 0, 0, 18],
              [0.1, 0.21, 0.25, 0.41, 0, 0.35, -0.15, 0], [0.1, 0.046, 0.046, 0.05, 0, 0.1, 0.25, 0],
              [0.1, 0.046, 0.046, 0.05, 0, -0.1, 0.25, 0], [0.1, 0.046, 0.023, 0.05, -0.08, -0.605, 0, 0],
              [0.1, 0.023, 0.023, 0.02, 0, -0.606, 0, 0], [0.1, 0.023, 0.046, 0.02, 0.06, -0.605, 0, 0]]
      c = cos(e[7] * pi / 180)
      s = sin(e[7] * pi / 180)
      along = ((x - e[4]) * c + (y - e[5]) * s) / e[1]
      beside = ((y - e[5]) * c - (x - e[4]) * s) / e[2]
      total = total + e[0] * (along^2 + beside^2 + ((z - e[6]) / e[3])^2 le 1)
    end
    result = max(total, 0)
  </value>
</define>
