<define element="sampler" type="sequential" native="true" help="0, 1, 2, ... in turn"/>
