<define element="sampler" type="expression" native="true" help="a formula in the draw number k and N">
  <attribute name="index" kind="number" required="true" help="a whole number from 0 to N - 1"/>
</define>
