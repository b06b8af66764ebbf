<!-- A smooth prior that keeps edges, minimised by L-BFGS. The compiler derives its gradient. -->
<graph version="1">
  <include file="ramps.xml"/>
  <function id="prior" type="q-ggmrf" p="1.1" delta="0.01" weight="200"/>
  <solver   id="x"     type="lbfgs" minimise="fit prior" iterations="80" reference="truth"/>
</graph>
