<define element="operator" type="identity" help="changes nothing">
  <forward> x </forward>
  <adjoint> y </adjoint>
  <norm> 1 </norm>
</define>
