<!-- One prior's prox or gradient in each iteration, on an image that does not change. -->
<graph version="1">
  <define element="solver" type="prox-of">
    <attribute name="at" required="true"/>
    <iterate> x = prox(g, at, 1) </iterate>
  </define>

  <define element="solver" type="gradient-of">
    <attribute name="at" required="true"/>
    <state name="point" value="at"/>
    <iterate> x = grad(f, point) </iterate>
  </define>

  <param     id="slices" value="64"/>
  <param     id="side"   value="512"/>
  <operator  id="A"      type="parallel-beam" detector="slices side" angles="0 90"/>
  <data      id="u"      value="phantom(A) + 0.5 + 0.2 * sin(977 * position(A, 0) * position(A, 1) + 311 * position(A, 2))"
                         save="true"/>
  <data      id="kappa"  value="1 + 0.5 * position(A, 0)" save="true"/>

  <function  id="tv"     type="total-variation" weight="0.05" iterations="10"/>
  <function  id="nonneg" type="box" lower="0"/>
  <function  id="rdp"    type="rdp" epsilon="0.01" kappa="kappa"/>
  <!-- Projecting x gives the image the layout that a reconstruction would have. -->
  <measure   id="layout" value="sum(A(x))"/>
  <solver    id="x"      type="prox-of" minimise="tv nonneg" at="u" initial="u" measures="layout"
                         iterations="8" record-every="1"/>
</graph>
