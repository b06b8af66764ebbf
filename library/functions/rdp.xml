<define element="function" type="rdp" help="the relative difference prior, for images that are not negative">
  <attribute name="gamma" kind="number" default="2" help="larger values keep edges sharper"/>
  <attribute name="epsilon" kind="number" default="0" help="keeps it smooth near zero"/>
  <attribute name="kappa" default="1" help="a weight for each voxel"/>
  <check> require(gamma >= 0 and epsilon >= 0, "gamma and epsilon must not be negative") </check>
  <!-- Shifting kappa gives 0 outside the image, which drops the pairs that cross its edge. -->
  <value>
    weights = kappa + image(v)
    total = 0
    for e in neighbours(v)
      d = v - shift(v, e)
      per_phi = inverse(v + shift(v, e) + gamma * abs(d) + epsilon)
      total = total + closeness(v, e) * shift(weights, e) * d * (d * per_phi)
    end
    result = kappa * total / 2
  </value>
  <gradient>
    weights = kappa + image(v)
    total = 0
    for e in neighbours(v)
      d = v - shift(v, e)
      ratio = d * inverse(v + epsilon + shift(v, e) + gamma * abs(d))
      # This is d (gamma |d| + x_j + 3 x_k + 2 epsilon) / phi^2, in a form that cannot underflow.
      slope = ratio * (2 - ratio - gamma * abs(ratio))
      total = total + closeness(v, e) * shift(weights, e) * slope
    end
    result = kappa * total
  </gradient>
  <hessian>
    weights = kappa + image(v)
    total = 0
    for e in neighbours(v)
      per_phi = inverse(v + shift(v, e) + gamma * abs(v - shift(v, e)) + epsilon)
      total = total + closeness(v, e) * shift(weights, e) * ((2 * shift(v, e) + epsilon) * per_phi)^2 * per_phi
    end
    result = 2 * kappa * total
  </hessian>
  <!-- A pair's Hessian has a norm of at most 4 / epsilon. -->
  <curvature>
    total = 0
    for e in neighbours(v)
      total = total + closeness(v, e)
    end
    result = 4 * total * max(kappa^2) / epsilon
  </curvature>
</define>
