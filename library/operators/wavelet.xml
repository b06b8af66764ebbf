<define element="operator" type="wavelet" help="an orthogonal wavelet transform, for an image of any size">
  <attribute name="moments" kind="count" default="1" help="vanishing moments: 1 is Haar's, and 2 to 10 are Daubechies's"/>
  <attribute name="levels" kind="count" default="3" help="how often the smooth part is split"/>
  <check> require(levels >= 1, "levels must be at least 1") </check>
  <forward> wavelet(x, moments, levels) </forward>
  <norm> 1 </norm>
</define>
