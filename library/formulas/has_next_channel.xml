<define element="formula" type="has_next_channel" arguments="v" help="1 in every channel but the last">
  <value> coordinate(v, 0) lt shape(v)[0] - 1 </value>
</define>
