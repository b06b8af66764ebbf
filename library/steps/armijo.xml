<define element="step" type="armijo" help="backtracks until the objective falls enough">
  <attribute name="initial" kind="number" default="1" help="the first trial"/>
  <attribute name="shrink" kind="number" default="0.5" help="multiplies a step that fails"/>
  <attribute name="sigma" kind="number" default="0.5" help="the share of the predicted fall to demand"/>
  <attribute name="warm-start" kind="flag" default="true" help="start from the last accepted step"/>
  <attribute name="trials" kind="count" default="60" help="the most trials in one iteration"/>
  <state name="accepted" value="initial"/>
  <check>
    require(initial > 0, "initial must be positive")
    require(shrink > 0 and shrink lt 1, "shrink must be between 0 and 1")
    require(sigma > 0 and sigma lt 1, "sigma must be between 0 and 1")
  </check>
  <choose>
    t = where(warm_start, accepted, initial)
    f_before = value(f, x)
    g_before = value(g, x)
    found = 0
    repeat trials while not found
      trial = prox(g, x - t * P * gradient, t * P)
      move = trial - x
      slope = dot(gradient, move)
      rise = value(f, trial) - f_before - roundoff * abs(f_before)
      g_rise = value(g, trial) - g_before
      # Momentum can leave x outside the constraints, where only the descent lemma makes sense.
      found = where(g_before lt infinity, rise + g_rise le sigma * (slope + g_rise),
                    rise le slope + dot(move, move * inverse(P)) / (2 * t))
      t = where(found, t, t * shrink)
    end
    accepted = where(found, t, accepted)
    result = t
  </choose>
</define>
