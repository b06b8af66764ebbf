<define element="function" type="q-ggmrf"
        help="the q-generalised Gaussian Markov random field, over all neighbours that touch">
  <attribute name="p" kind="number" default="1.2" help="the power of large differences, from 1 to 2; smaller keeps edges sharper"/>
  <attribute name="delta" kind="positive" default="1" help="the difference at which the power changes from 2 to p"/>
  <check> require(p >= 1 and p le 2, "p must be from 1 to 2") </check>
  <!-- Each pair is counted from one side. -->
  <value>
    offsets = neighbours(v)
    total = 0
    for n in range(length(offsets) / 2)
      e = offsets[n]
      d = shift(v, e) - v
      # In this form the power and its derivative share their work.
      power = exp((2 - p) * log(abs(d / delta) + 1e-30))
      total = total + closeness(v, e) * where(inside(v, e), d^2 / (1 + power), 0)
    end
    result = total / 2
  </value>
  <!-- A pair's second derivative is largest at 0, where it is 1. -->
  <curvature>
    total = 0
    for e in neighbours(v)
      total = total + closeness(v, e)
    end
    result = 2 * total
  </curvature>
</define>
