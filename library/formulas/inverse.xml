<define element="formula" type="inverse" arguments="v" help="1 / v, and 0 where v is 0">
  <value> where(v == 0, 0, 1 / v) </value>
</define>
