<define element="monitor" type="distance"
        help="estimates the distance from the minimiser, as a fraction of the iterate's norm">
  <!-- The iterate has come a way d from its running mean, which lags by about a seventh of the run.
       If it has slowed by the factor 1 + s in that time, and goes on so, it has d / s still to go.
       The limits on s and the factor 1.1 were fitted to runs whose minimiser was known. -->
  <state name="mean" value="thinned(x)"/>
  <state name="lag"/>
  <state name="watched"/>
  <state name="mean_log_speed"/>
  <watch>
    sample = thinned(x)
    size = norm(sample)
    way = norm(sample - mean) * inverse(size)
    lag = lag + passes - watched
    log_speed = log(way / lag + 1e-30)
    mean_log_speed = where(watched == 0, log_speed, mean_log_speed)
    slowing = exp(mean_log_speed - log_speed) - 1
    # An iterate that does not slow may have any way to go, unless it is only rounding that moves it.
    slowing = where(way lt 10 * roundoff, 1, min(clip(slowing, 0.12, 0.85), 3 * (slowing - 0.02)))
    # The first passes say little about the later ones.
    result = where(passes >= 4 and slowing > 0, 1.1 * way / slowing, infinity)

    rate = min(6 * (passes - watched) / (passes + 6), 1)
    mean = mean + rate * (sample - mean)
    mean_log_speed = mean_log_speed + rate * (log_speed - mean_log_speed)
    lag = (1 - rate) * lag
    watched = passes
  </watch>
</define>
