<define element="sampler" type="random-with-replacement" native="true" help="independent draws">
  <attribute name="seed" kind="count" default="0" help="of the generator"/>
  <attribute name="probabilities" kind="list" help="one for each subset; by default, all equal"/>
</define>
