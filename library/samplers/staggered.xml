<define element="sampler" type="staggered" native="true" help="every stride-th subset, then those after them">
  <attribute name="stride" kind="count" required="true" help="the gap between draws"/>
</define>
