<define element="operator" type="expression" help="any linear expression of x, and of the other unknowns">
  <attribute name="value" argument="x" required="true" help="the expression, such as w * A(m * x)"/>
  <attribute name="image" optional="true"
             help="an array, a projector or a list of sizes that gives x its shape; by default the expression does"/>
  <forward> value </forward>
</define>
