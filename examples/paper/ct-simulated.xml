<!-- The CT study on a simulated scan. -->
<graph version="1">
  <param    id="alpha" value="15"/>
  <operator id="A"     type="parallel-beam" detector="16 128" angles="linspace(0, 179.4, 300)"/>
  <data     id="b"     value="A(phantom(A)) + 0.8 * noise(A(1), 1)"/>
  <include  file="ct-methods.xml"/>
</graph>
