<define element="reference" type="auto" help="how compare computes the solution that it measures variants against">
  <!-- The first solver that takes the objective and converges is used, with its default step. -->
  <case because="acceleration suits smooth terms with one proximal map">
    <solver type="apgd"/>
  </case>
  <case because="it takes smooth terms beside terms with operators">
    <solver type="pd3o"/>
  </case>
  <case because="it needs no smooth term">
    <solver type="pdhg"/>
  </case>
</define>
