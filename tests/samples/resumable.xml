<!-- resumable.checkpoint is this graph after 5 iterations of x, in format version 1. -->
<graph version="1">
  <operator  id="A"     type="parallel-beam" detector="2 6" angles="linspace(0, 150, 6)"/>
  <data      id="b"     value="A(phantom(A))"/>
  <function  id="fit"   type="least-squares" operator="A" data="b"/>
  <function  id="tv"    type="total-variation" weight="0.05"/>
  <partition id="views" subsets="3"/>
  <estimator id="G"     type="saga" partition="views"/>
  <solver    id="first" type="cgls" minimise="fit" iterations="1"/>
  <solver    id="x"     type="pgd" minimise="fit tv" estimator="G" initial="first" step="0.01" iterations="11"/>
</graph>
