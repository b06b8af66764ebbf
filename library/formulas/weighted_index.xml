<define element="formula" type="weighted_index" arguments="weights u"
        help="the entry of a table or a list in which the fraction u of the total weight falls">
  <value>
    rest = u * sum(weights)
    require(sum(weights) > 0 and rest lt infinity, "the weights of a draw must have a finite sum above 0")
    chosen = 0
    j = 0
    repeat length(weights)
      require(weights[j] >= 0, "the weights of a draw must not be negative")
      chosen = where(rest >= 0 and weights[j] > 0, j, chosen)
      rest = rest - weights[j]
      j = j + 1
    end
    result = chosen
  </value>
</define>
