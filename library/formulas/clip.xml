<define element="formula" type="clip" arguments="v lower upper" help="v, kept between two bounds">
  <value> min(max(v, lower), upper) </value>
</define>
