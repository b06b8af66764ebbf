<define element="formula" type="rebalanced" arguments="old wanted is_first"
        help="a step ratio moved half way to the one under which both sides travel alike, or at first all the way">
  <value> where(wanted > 0, where(is_first, wanted, sqrt(old * clip(wanted, old / 100, 100 * old))), old) </value>
</define>
