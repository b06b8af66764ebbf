<!-- What the checks and the timings share. -->
<graph version="1">
  <define element="formula" type="some_image" arguments="A"><value> 1 + noise(image(A), 1) </value></define>
  <define element="formula" type="some_data" arguments="A"><value> 1 + noise(A(0), 2) </value></define>
  <!-- Each ray counts with a sign of its own, so that an error in a few is not averaged away. -->
  <define element="formula" type="round_trip" arguments="A">
    <value> adjoint(A, A(some_image(A)) * noise(A(0), 2)) </value>
  </define>

  <!-- These only apply a projector, again and again. The steps are so short that nothing diverges. -->
  <define element="solver" type="project">
    <term name="fit" type="least-squares"/>
    <state name="size" record="true"/>
    <iterate> size = size + norm(fit.operator(x)) </iterate>
  </define>
  <define element="solver" type="back-project">
    <attribute name="weighted" kind="flag" default="false"/>
    <term name="fit" type="least-squares"/>
    <state name="y" value="fit.data"/>
    <iterate>
      if weighted
        x = x + 1e-9 * spread_rays(fit.operator, y)
      else
        x = x + 1e-9 * adjoint(fit.operator, y)
      end
    </iterate>
  </define>
</graph>
