<define element="sampler" type="random-without-replacement" native="true" help="each subset once in a pass, in a new order each time">
  <attribute name="seed" kind="count" default="0" help="of the generator"/>
</define>
