<define element="formula" type="in_band" arguments="projector data"
        help="the rows of a scan that a CT projector with a band keeps; a number stands for all of them">
  <value>
    sizes = shape(projector(0))
    if length(sizes) == 3
      first = first_row(projector)
      result = slice(data, [0, first, 0], [sizes[0], first + sizes[1], sizes[2]], 1) + projector(0)
    else
      result = data + projector(0)
    end
  </value>
</define>
