<define element="operator" type="matrix" native="true" help="a dense or sparse matrix">
  <attribute name="data" kind="data" required="true" help="rows by columns"/>
</define>
