<define element="function" type="wavelet-l1" inner="wavelet" help="the sum of the sizes of the wavelet coefficients">
  <attribute name="moments" kind="count" default="1" help="vanishing moments: 1 is Haar's, and 2 to 10 are Daubechies's"/>
  <attribute name="levels" kind="count" default="3" help="how often the smooth part is split"/>
  <attribute name="iterations" kind="count" default="5" help="inner iterations of the prox, beside a box or a preconditioner"/>
  <state name="dual"/>
  <value> abs(v) </value>
  <conjugate-prox> clip(v, -weight, weight) </conjugate-prox>
  <!-- Soft thresholding is exact for one step and no box. Otherwise this is gradient projection on the dual. -->
  <prox>
    if is_number(t) and not constrained()
      result = v - adjoint(inner, clip(inner(v), -t, t))
    else
      repeat max(iterations, 1)
        dual = clip(dual + inverse(max(t)) * inner(constrain(v - t * adjoint(inner, dual))), -1, 1)
      end
      result = constrain(v - t * adjoint(inner, dual))
    end
  </prox>
</define>
