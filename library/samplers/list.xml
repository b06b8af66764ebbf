<define element="sampler" type="list" native="true" help="a list, repeated">
  <attribute name="indices" kind="list" required="true" help="whole numbers from 0 to N - 1"/>
</define>
