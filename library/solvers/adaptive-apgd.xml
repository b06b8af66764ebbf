<define element="solver" type="adaptive-apgd"
        help="accelerated proximal gradient descent that finds its own step, and restarts its momentum">
  <attribute name="step" kind="positive" help="the first trial; by default, the one that would take f to 0">
    slope = norm(grad(f, x))^2
    result = where(slope > 0 and value(f, x) != 0, abs(value(f, x)) / slope, 1)
  </attribute>
  <state name="y" value="x"/>
  <state name="t" value="1"/>
  <state name="s" value="step"/>
  <!-- 60 halvings exhaust float64. A step with room to spare grows by a tenth, but not for ever, so that it settles. -->
  <iterate>
    level = value(f, y)
    gradient = grad(f, y)
    if not abs(level) lt infinity
      y = x
      t = 1
      level = value(f, y)
      gradient = grad(f, y)
    end

    # The step must keep f under its quadratic model, as far as rounding lets that be seen.
    noise = 4 * roundoff * abs(level)
    next = x
    spare = -1
    allowed = 0
    repeat 60 while not spare >= 0
      next = prox(g, y - s * gradient, s)
      allowed = dot(next - y, next - y) / (2 * s)
      spare = level + dot(gradient, next - y) + allowed + noise - value(f, next)
      s = where(spare >= 0, s, s / 2)
    end
    s = where(spare - 2 * noise > allowed / 2 and k lt 1000, 1.1 * s, s)

    # Momentum that has turned uphill is dropped.
    t = where(dot(y - next, next - x) > 0, 1, t)
    t_next = (1 + sqrt(1 + 4 * t^2)) / 2
    y = next + (t - 1) / t_next * (next - x)
    t = t_next
    x = next
  </iterate>
</define>
