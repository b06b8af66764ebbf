<!-- Ridge logistic regression by SAGA, one sample at a time. The samples are synthetic; for your
     own, set X.file and labels.file. -->
<graph version="1">
  <data      id="X"        file="data/synthetic.libsvm" field="features"/>
  <data      id="labels"   file="data/synthetic.libsvm" field="labels"/>
  <operator  id="A"        type="matrix" data="X"/>

  <function  id="loss"     type="logistic" operator="A" data="labels"/>
  <function  id="ridge"    type="l2-squared" weight="1"/>

  <partition id="samples"  subsets="shape(labels)[0]"/>
  <estimator id="G"        type="saga" partition="samples" priors="exact"/>
  <solver    id="x"        type="gd" minimise="loss ridge" estimator="G" tolerance="1e-5" passes="500"/>
  <data      id="accuracy" value="sum((A(x) > 0) == (labels > 0)) / shape(labels)[0]" save="true"/>
</graph>
