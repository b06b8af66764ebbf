<define element="step" type="external" help="a callback chooses each step, given the iterate and the gradient">
  <choose> callback_number("choose", x, gradient) </choose>
</define>
