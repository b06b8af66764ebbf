<define element="formula" type="nema_sphere" arguments="like n margin"
        help="1 within margin mm of the NEMA phantom's sphere n, from 0 (10 mm across) to 5 (37 mm), in the middle slice">
  <value>
    x = offset_from_centre(like, 0) - 57.2 * cos(n * pi / 3)
    y = offset_from_centre(like, 1) - 57.2 * sin(n * pi / 3)
    z = offset_from_centre(like, 2)
    result = sqrt(x^2 + y^2 + z^2) le [10, 13, 17, 22, 28, 37][n] / 2 + margin
  </value>
</define>
