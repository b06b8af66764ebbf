<define element="function" type="total-variation" inner="gradient" help="the sum of the gradient's lengths">
  <attribute name="isotropic" kind="flag" default="true" help="the Euclidean length, not the sum of the parts"/>
  <attribute name="iterations" kind="count" default="10" help="inner iterations of the prox"/>
  <attribute name="warm-start" kind="flag" default="true" help="the prox keeps its dual between calls"/>
  <attribute name="channel-weight" kind="number" optional="true"
             help="adds the difference to the next channel, times this, to the gradient; by default each channel is by itself"/>
  <state name="dual"/>
  <check> require(iterations >= 1, "iterations must be at least 1") </check>
  <value>
    if isotropic
      result = sqrt(across(v^2))
    else
      result = across(abs(v))
    end
  </value>
  <conjugate-prox>
    if isotropic
      result = into_ball(v, weight)
    else
      result = clip(v, -weight, weight)
    end
  </conjugate-prox>
  <!-- Fast gradient projection on the dual. -->
  <prox>
    rate = inverse(max(t) * norm(inner)^2)
    if not warm_start
      dual = 0
    end
    q = dual
    s = 1
    repeat max(iterations, 1)
      u = constrain(v - t * adjoint(inner, q))
      if isotropic
        next = into_ball(q + rate * inner(u), 1)
      else
        next = clip(q + rate * inner(u), -1, 1)
      end
      s_next = (1 + sqrt(1 + 4 * s^2)) / 2
      q = next + (s - 1) / s_next * (next - dual)
      dual = next
      s = s_next
    end
    result = u
  </prox>
</define>
