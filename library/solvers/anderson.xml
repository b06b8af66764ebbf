<define element="solver" type="anderson" help="proximal gradient descent with Anderson's acceleration">
  <attribute name="memory" kind="count" default="5" help="how many earlier steps it combines"/>
  <attribute name="step" kind="positive" default="where(L > 0, 1 / L, 1)" help="of the descent that it accelerates"/>
  <!-- It extrapolates the point before the prox, so x keeps to the constraints. -->
  <state name="point" value="x"/>
  <state name="last_target"/>
  <state name="last_residual"/>
  <state name="target_changes" entries="memory"/>
  <state name="residual_changes" entries="memory"/>
  <state name="gram" entries="memory * memory"/>
  <state name="products" entries="memory"/>
  <state name="level" value="value(f, x) + value(g, x)"/>
  <iterate>
    target = x - step * grad(f, x)
    residual = target - point
    kept = min(k, memory)
    newest = mod(k - 1, memory)
    if k > 0
      target_changes[newest] = target - last_target
      residual_changes[newest] = residual - last_residual
    end
    last_target = target
    last_residual = residual

    # Only the newest row of the Gram matrix changes. Its diagonal is raised to keep it regular.
    for j in range(kept)
      entry = dot(residual_changes[j], residual_changes[newest])
      gram[j * memory + newest] = entry
      gram[newest * memory + j] = entry * where(j == newest, 1 + 100 * roundoff, 1)
      products[j] = dot(residual_changes[j], residual)
    end
    shares = solve(gram, products)
    point = target
    for j in range(kept)
      point = point - shares[j] * target_changes[j]
    end

    # Where the objective would rise, it takes the plain step.
    x = prox(g, point, step)
    next = value(f, x) + value(g, x)
    if not next le level
      point = target
      x = prox(g, point, step)
      next = value(f, x) + value(g, x)
    end
    level = next
  </iterate>
</define>
