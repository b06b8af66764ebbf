<!-- The paper's CT problem, its eight methods and auto, for a projector A, data b and a weight alpha.
     The TV prox is warm-started, so it takes 10 inner iterations where the paper takes 100. -->
<graph version="1">
  <param     id="budget" value="40"/>
  <function  id="fit"    type="least-squares" operator="A" data="b"/>
  <function  id="tv"     type="total-variation" weight="alpha"/>
  <function  id="nonneg" type="box" lower="0"/>

  <partition id="views"  subsets="50" mode="staggered"/>
  <sampler   id="order"  type="random-with-replacement" seed="40"/>
  <estimator id="saga"   type="saga"  partition="views" sampler="order" warm-start="true"/>
  <estimator id="svrg"   type="svrg"  partition="views" sampler="order" snapshot-interval="2*N"/>
  <estimator id="lsvrg"  type="lsvrg" partition="views" sampler="order" snapshot-probability="1/N"/>
  <estimator id="sgd"    type="sgd"   partition="views" sampler="order"/>

  <solver id="ProxSAGA"  type="pgd"   minimise="fit tv nonneg" passes="budget" estimator="saga"  step="1/(3*L)"/>
  <solver id="ProxSVRG"  type="pgd"   minimise="fit tv nonneg" passes="budget" estimator="svrg"  step="1/L"/>
  <solver id="ProxLSVRG" type="pgd"   minimise="fit tv nonneg" passes="budget" estimator="lsvrg" step="1/L"/>
  <solver id="PD3O_SGD"  type="pd3o"  minimise="fit tv nonneg" passes="budget" estimator="sgd"/>
  <solver id="SPDHG"     type="spdhg" minimise="fit tv nonneg" passes="budget" partition="views"/>
  <solver id="Auto"      type="auto"  minimise="fit tv nonneg" passes="budget" partition="views" distance="0"/>
  <solver id="APGD"      type="apgd"  minimise="fit tv nonneg" passes="budget"/>
  <solver id="PD3O"      type="pd3o"  minimise="fit tv nonneg" passes="budget"/>
  <solver id="PDHG"      type="pdhg"  minimise="fit tv nonneg" passes="budget"/>
</graph>
