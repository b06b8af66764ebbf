<define element="solver" type="lsqr" help="least squares by Golub-Kahan bidiagonalisation">
  <term name="fit" type="least-squares"/>
  <term name="damping" type="l2-squared" optional="true"/>
  <!-- The damping's operator is stacked under the fit's; u and u_damped are the two halves. -->
  <state name="u"/>
  <state name="u_damped"/>
  <state name="v"/>
  <state name="w"/>
  <state name="alpha"/>
  <state name="phi_bar"/>
  <state name="rho_bar"/>
  <start>
    root = sqrt(fit.weight * fit.weights)
    u = root * (fit.data - fit.operator(x))
    if given(damping)
      u_damped = -sqrt(damping.weight) * damping.operator(x)
    end
    beta = sqrt(dot(u, u) + dot(u_damped, u_damped))
    u = u * inverse(beta)
    u_damped = u_damped * inverse(beta)
    v = adjoint(fit.operator, root * u)
    if given(damping)
      v = v + sqrt(damping.weight) * adjoint(damping.operator, u_damped)
    end
    alpha = norm(v)
    v = v * inverse(alpha)
    w = v
    phi_bar = beta
    rho_bar = alpha
  </start>
  <iterate>
    root = sqrt(fit.weight * fit.weights)
    u = root * fit.operator(v) - alpha * u
    if given(damping)
      u_damped = sqrt(damping.weight) * damping.operator(v) - alpha * u_damped
    end
    beta = sqrt(dot(u, u) + dot(u_damped, u_damped))
    u = u * inverse(beta)
    u_damped = u_damped * inverse(beta)
    v = adjoint(fit.operator, root * u) - beta * v
    if given(damping)
      v = v + sqrt(damping.weight) * adjoint(damping.operator, u_damped)
    end
    alpha = norm(v)
    v = v * inverse(alpha)

    per_rho = inverse(sqrt(rho_bar^2 + beta^2))
    cosine = rho_bar * per_rho
    sine = beta * per_rho
    x = x + cosine * phi_bar * per_rho * w
    w = v - sine * alpha * per_rho * w
    rho_bar = -cosine * alpha
    phi_bar = sine * phi_bar
  </iterate>
</define>
