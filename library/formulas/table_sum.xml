<define element="formula" type="table_sum" arguments="table" help="the sum of a table's elements, which sum() gives">
  <value>
    total = 0
    j = 0
    repeat length(table)
      total = total + sum(table[j])
      j = j + 1
    end
    result = total
  </value>
</define>
