<define element="sampler" type="herman-meyer" native="true" help="a fixed order that keeps successive subsets far apart"/>
