<!-- Laminography of a flat sample, which is too wide for rays to cross it edge-on. The axis is tilted
     by 35 degrees, so a cone of frequencies goes unmeasured. FBP smears each layer into the others,
     and the prior and the constraint take most of that back. -->
<graph version="1">
  <operator  id="A"      type="parallel-beam" detector="120 184" angles="linspace(0, 358, 180)"
                         tilt="35" image="32 128 128"/>
  <!-- A board with tracks along x near one face, along y near the other, and vias between. -->
  <param     id="z"      value="coordinate(A, 0)"/>
  <param     id="y"      value="coordinate(A, 1)"/>
  <param     id="u"      value="coordinate(A, 2)"/>
  <data      id="board"  value="abs(z - 15.5) lt 11 and abs(y - 63.5) lt 56 and abs(u - 63.5) lt 56"/>
  <data      id="copper" value="abs(z - 8) lt 2 and mod(y, 16) lt 4 or abs(z - 23) lt 2 and mod(u, 24) lt 6
                                or abs(z - 15.5) lt 8 and mod(y, 32) lt 4 and mod(u, 48) lt 6"/>
  <data      id="truth"  value="board * (0.005 + 0.05 * copper)" save="true"/>
  <data      id="b"      value="A(truth) + 0.005 * noise(A(0))"/>

  <function  id="fit"    type="least-squares" operator="A" data="b"/>
  <function  id="tv"     type="total-variation" weight="0.05"/>
  <function  id="nonneg" type="box" lower="0"/>
  <solver    id="fbp"    type="fbp" minimise="fit"/>
  <!-- Only the prior moves what is unmeasured, so longer primal steps halve the passes here. -->
  <solver    id="x"      type="auto" minimise="fit tv nonneg" ratio="3"/>
</graph>
