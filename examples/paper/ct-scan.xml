<!-- The CT study on a real scan, whose file is given as b.file on the command line. -->
<graph version="1">
  <param    id="alpha" value="0.1"/>
  <data     id="b"/>
  <operator id="A"     type="parallel-beam" data="b" centre="auto"/>
  <include  file="ct-methods.xml"/>
</graph>
