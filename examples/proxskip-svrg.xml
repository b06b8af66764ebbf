<!-- ProxSkip: the costly TV prox is called only with a given probability, and a control variate
     stands in for it in between. -->
<graph version="1">
  <define element="solver" type="proxskip">
    <attribute name="probability" kind="positive" default="0.2"/>
    <attribute name="seed" kind="count" default="0"/>
    <state name="z" value="x"/>
    <state name="control"/>
    <check> require(probability le 1, "probability must be at most 1") </check>
    <iterate>
      z = z - step * (G(z) - control)
      if uniform(seed) lt probability
        x = prox(g, z - step / probability * control, step / probability)
        control = control + probability / step * (x - z)
        z = x
      end
    </iterate>
  </define>

  <include file="head-scan.xml"/>
  <estimator id="G" type="svrg" partition="views"/>
  <solver    id="x" type="proxskip" minimise="fit tv nonneg" estimator="G" passes="60" reference="truth"/>
</graph>
