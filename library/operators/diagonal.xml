<define element="operator" type="diagonal" help="multiplies each element by its own number">
  <attribute name="data" required="true" help="the diagonal, in the shape of the image"/>
  <forward> data * x </forward>
  <adjoint> data * y </adjoint>
  <norm> max(abs(data)) </norm>
</define>
