<define element="formula" type="dual_share" arguments="weights step"
        help="how far a ray's dual moves in one step, against that of a ray whose weight is 1">
  <value> min((1 + step) * weights / (weights + step), 1) </value>
</define>
