<define element="function" type="external" help="a callback's function; give it role=g or h if it has a prox and no gradient">
  <attribute name="lipschitz" default="infinity" help="of its gradient, for L and the default steps"/>
  <value> callback_number("value", v) </value>
  <gradient> callback("gradient", v) </gradient>
  <prox> callback("prox", v, t) </prox>
  <curvature> lipschitz </curvature>
</define>
