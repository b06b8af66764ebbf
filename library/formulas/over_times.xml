<define element="formula" type="over_times" arguments="y" help="PET data, summed over its times of flight if it has them">
  <value>
    result = y
    if length(shape(y)) == 4
      result = sum(y, 0)
    end
  </value>
</define>
