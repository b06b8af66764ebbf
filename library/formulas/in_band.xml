<define element="formula" type="in_band" arguments="projector data"
        help="the rows of a scan that a CT projector with a band keeps; a number stands for all of them">
  <value>
    kept = projector(0)
    result = data
    # An array that has the detector's rows has them second last.
    if length(shape(kept)) - view_axis(projector, kept) == 3 and not is_number(data)
      sizes = shape(data)
      rows = [a == length(sizes) - 2 and sizes[a] > 1 for a in range(length(sizes))]
      first = first_row(projector)
      result = slice(data, rows * first, where(rows, first + shape(kept)[length(shape(kept)) - 2], sizes), 1)
    end
    result = result + kept
  </value>
</define>
