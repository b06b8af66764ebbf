<!-- Ridge logistic regression by SAGA, one row at a time. The benchmark supplies the file. -->
<graph version="1">
  <data      id="X"      file="samples.libsvm" field="features"/>
  <data      id="labels" file="samples.libsvm" field="labels"/>
  <operator  id="A"      type="matrix" data="X"/>
  <function  id="loss"   type="logistic" operator="A" data="labels"/>
  <function  id="ridge"  type="l2-squared"/>
  <partition id="rows"   subsets="shape(labels)[0]"/>
  <estimator id="G"      type="saga" partition="rows" priors="exact"/>
  <solver    id="x"      type="gd" minimise="loss ridge" estimator="G" passes="30"/>
</graph>
