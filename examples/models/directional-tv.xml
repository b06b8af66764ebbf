<!-- An image of another contrast says where the edges are. -->
<graph version="1">
  <include file="ramps.xml"/>
  <data     id="other" value="sqrt(phantom(A))" save="true"/>
  <function id="prior" type="directional-tv" guide="other" weight="15"/>
  <solver   id="x"     type="auto" minimise="fit prior nonneg" reference="truth"/>
</graph>
