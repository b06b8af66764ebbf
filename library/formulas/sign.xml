<define element="formula" type="sign" arguments="v" help="1 above 0, -1 below it, and 0 at 0">
  <!-- A NaN is passed on. -->
  <value> where(v != v, v, (v > 0) - (v lt 0)) </value>
</define>
