<define element="step" type="barzilai-borwein" help="a secant estimate of the inverse curvature">
  <attribute name="initial" kind="number" default="G.step / max(P)" help="the first step"/>
  <attribute name="mode" kind="choice" choices="short long alternate" default="short"
             help="which quotient; alternate starts with the long one"/>
  <state name="last_x"/>
  <state name="last_gradient"/>
  <state name="last_step" value="initial"/>
  <state name="radius" value="infinity"/>
  <check> require(initial > 0, "initial must be positive") </check>
  <choose>
    s = x - last_x
    y = gradient - last_gradient
    radius = where(k >= 1 and k le 3 and norm(s) > 0, min(radius, norm(s)), radius)
    long = mode == "long" or (mode == "alternate" and mod(k, 2) == 1)
    quotient = where(long, dot(s, s * inverse(P)) / dot(s, y), dot(s, y) / dot(y, P * y))
    usable = k >= 1 and dot(s, y) > 0
    last_step = where(usable, min(quotient, radius / norm(P * gradient)), last_step)
    last_x = x
    last_gradient = gradient
    result = last_step
  </choose>
</define>
