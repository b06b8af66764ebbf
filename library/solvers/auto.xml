<define element="solver" type="auto" help="chooses a method for the objective, and stops near the minimiser">
  <attribute name="method" kind="choice" choices="filtered-spdhg em-saga spdhg cgls adaptive-apgd pdhg pd3o"
             help="by default, the first of these that suits the objective"/>
  <attribute name="subsets" kind="count" help="how many, for a method that has them"/>
  <attribute name="partition" kind="partition" help="in place of subsets"/>
  <attribute name="sampler" kind="sampler" help="by default, the method's own"/>
  <attribute name="initial" help="the starting point; by default, the method's own"/>
  <attribute name="step" kind="positive" help="the method's step; by default, it finds its own"/>
  <attribute name="ratio" kind="positive" choices="auto" help="the step ratio of a primal-dual method"/>
  <attribute name="distance" kind="number" yields="true"
             help="stop once the estimated distance from the minimiser is at most this fraction of its norm; by default 0.01"/>

  <case because="the data is a CT scan fitted by least squares, where a ramp filter as the dual step lets all frequencies converge together">
    <term name="fit" type="least-squares" operator="parallel-beam cone-beam expression"/>
    <param id="$views" value="view_count($fit.operator)"/>
    <!-- Beyond a dozen, subsets save few passes, and each costs a step of the priors. -->
    <!-- Where each also costs the projector a fixed overhead, as few as six are quickest. -->
    <param id="$subsets"
           value="min($views, where(overhead(projector($fit.operator)) > 0,
                                    clip(floor(4 * sqrt($views * inverse(overhead(projector($fit.operator))))), 6, 12),
                                    clip(floor($views / 40), 12, 24)))"/>
    <partition id="$partition" subsets="$subsets"/>
    <solver type="filtered-spdhg" partition="$partition" distance="0.01" passes="300"/>
  </case>

  <case because="the data is counts and the priors are smooth, so MLEM's preconditioner applies">
    <term name="fit" type="kullback-leibler" operator="pet parallel-beam cone-beam expression"/>
    <!-- Under three views a subset is too noisy, and beyond 42 subsets the prior costs more than they save. -->
    <param id="$subsets" value="clip(floor(view_count($fit.operator) / 3), 1, 42)"/>
    <partition id="$partition" subsets="$subsets"/>
    <solver type="em-saga" partition="$partition" distance="0.01" passes="300"/>
  </case>

  <case because="the data splits into views, and every term has a proximal map">
    <term name="fit" type="kullback-leibler least-squares huber l1" operator="pet parallel-beam cone-beam expression"/>
    <param id="$subsets" value="min(view_count($fit.operator), 10)"/>
    <partition id="$partition" subsets="$subsets"/>
    <solver type="spdhg" partition="$partition" ratio="auto" distance="0.01" passes="1000"/>
  </case>

  <case because="the likelihood of counts has no bound on its curvature, and every term has a proximal map">
    <term name="fit" type="kullback-leibler"/>
    <solver type="pdhg" ratio="auto" distance="0.01" passes="10000"/>
  </case>

  <case because="the objective is quadratic">
    <solver type="cgls" distance="0.01" passes="10000"/>
  </case>

  <case because="the terms are smooth, apart from any with one joint proximal map">
    <solver type="adaptive-apgd" distance="0.01" passes="10000"/>
  </case>

  <case because="every term has a proximal map">
    <solver type="pdhg" ratio="auto" distance="0.01" passes="10000"/>
  </case>

  <case because="some terms are only smooth, and others have only a proximal map">
    <solver type="pd3o" distance="0.01" passes="10000"/>
  </case>
</define>
