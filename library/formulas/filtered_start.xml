<define element="formula" type="filtered_start" arguments="operator y" help="first_image with the sharpest window">
  <value> first_image(operator, y, "ram-lak") </value>
</define>
