<define element="formula" type="position" arguments="like axis"
        help="from -1 to 1 across an image, along the axis counted from x; 0 along an axis that it lacks">
  <value>
    sizes = shape(like)
    a = length(sizes) - 1 - axis
    if a lt 0
      result = image(like)
    else
      result = (2 * coordinate(like, a) + 1) / sizes[a] - 1
    end
  </value>
</define>
