<define element="solver" type="cgls" help="conjugate gradients for least squares">
  <term name="fit" type="least-squares"/>
  <term name="damping" type="l2-squared" optional="true"/>
  <state name="r" value="fit.data - fit.operator(x)"/>
  <state name="s" value="adjoint(fit.operator, fit.weight * fit.weights * r) - grad(damping, x)"/>
  <state name="d" value="s"/>
  <state name="size" value="dot(s, s)"/>
  <iterate>
    w = fit.weight * fit.weights
    q = fit.operator(d)
    curvature = dot(w * q, q) + 2 * value(damping, d)
    # dot(s, d) equals size in exact arithmetic, and unlike it stays safe after convergence.
    alpha = where(curvature > 0, dot(s, d) / curvature, 0)
    x = x + alpha * d
    r = r - alpha * q
    s = adjoint(fit.operator, w * r) - grad(damping, x)
    next_size = dot(s, s)
    d = s + where(size > 0, next_size / size, 0) * d
    size = next_size
  </iterate>
</define>
