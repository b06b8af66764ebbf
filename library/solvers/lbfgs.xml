<define element="solver" type="lbfgs" help="limited-memory BFGS with a backtracking line search, for smooth terms">
  <attribute name="memory" kind="count" default="10" help="how many pairs of a move and a change of gradient it keeps"/>
  <state name="moves" entries="memory"/>
  <state name="changes" entries="memory"/>
  <state name="rho" entries="memory"/>
  <state name="alpha" entries="memory"/>
  <state name="pairs"/>
  <state name="level" value="value(f, x)"/>
  <state name="gradient" value="grad(f, x)"/>
  <!-- The first step is the one that would take f to 0. -->
  <state name="gamma" value="where(level != 0, abs(level) * inverse(dot(gradient, gradient)), 1)"/>
  <iterate>
    kept = min(pairs, memory)
    d = gradient
    for age in range(kept)
      j = mod(pairs - 1 - age, memory)
      alpha[j] = rho[j] * dot(moves[j], d)
      d = d - alpha[j] * changes[j]
    end
    d = gamma * d
    for turn in range(kept)
      j = mod(pairs - kept + turn, memory)
      d = d + (alpha[j] - rho[j] * dot(changes[j], d)) * moves[j]
    end

    # Armijo's rule, as far as rounding lets it be seen. If no trial passes, x stays.
    slope = dot(gradient, d)
    t = 2
    found = 0
    trial = level
    repeat 40 while not found
      t = t / 2
      trial = value(f, x - t * d)
      found = trial le level - 1e-4 * t * slope + roundoff * abs(level)
    end
    move = where(found, -t * d, 0)
    x = x + move
    level = where(found, trial, level)
    change = grad(f, x) - gradient
    gradient = grad(f, x)

    # A pair with no curvature would spoil the estimate, and a failed search starts it afresh.
    curvature = dot(move, change)
    pairs = where(found, pairs, 0)
    if curvature > roundoff * norm(move) * norm(change)
      j = mod(pairs, memory)
      moves[j] = move
      changes[j] = change
      rho[j] = 1 / curvature
      gamma = curvature / dot(change, change)
      pairs = pairs + 1
    end
  </iterate>
</define>
