<!-- The graph of solver.xml, with a projector that has a mask on its image and a scale on each ray. -->
<graph version="1">
  <include  file="solver.xml"/>
  <data     id="m" value="position(A, 1)^2 + position(A, 2)^2 le 1"/>
  <data     id="w" value="exp(-b / side)"/>
  <operator id="E" type="expression" value="w * A(m * x)"/>
</graph>
