<define element="formula" type="nema_body" arguments="like margin"
        help="1 in the NEMA image-quality phantom, at least margin mm from its walls and its lung insert">
  <value>
    x = offset_from_centre(like, 0)
    y = 35 - offset_from_centre(like, 1)
    # A half circle on top; below, two quarter circles joined by a flat base.
    depth = where(y > 0, 147 - sqrt(x^2 + y^2), 77 - sqrt(max(abs(x) - 70, 0)^2 + y^2))
    from_lung = sqrt(x^2 + (y - 35)^2) - 25
    result = min(depth, from_lung, 90 - abs(offset_from_centre(like, 2))) >= margin
  </value>
</define>
