<!-- A loss that shrugs off outliers, given by its value alone: the compiler derives the gradient.
     About one ray in 50 is ruined here. -->
<graph version="1">
  <define element="function" type="cauchy">
    <attribute name="data" required="true"/>
    <attribute name="scale" kind="positive" default="1"/>
    <value> scale^2 / 2 * log(1 + ((v - data) / scale)^2) </value>
  </define>

  <include file="head-scan.xml"/>
  <data      id="ruined" value="b + 100 * (noise(b, 2) > 2.05)"/>
  <function  id="robust" type="cauchy" operator="A" data="ruined" scale="5"/>
  <solver    id="x" type="apgd" minimise="robust tv nonneg" step="1 / norm(A)^2" iterations="100"
                    reference="truth"/>
</graph>
