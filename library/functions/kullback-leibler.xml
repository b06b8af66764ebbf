<define element="function" type="kullback-leibler" help="the Poisson likelihood of counts">
  <attribute name="data" required="true" help="the counts"/>
  <attribute name="background" default="0" help="is added to the expected counts"/>
  <attribute name="factors" default="1" help="multiply the projection"/>
  <check>
    require(min(data) >= 0,
            'the counts have negative values; clip them in a data node with value="max(b, 0)"')
    require(min(background) >= 0, "the background has negative values")
    require(min(factors) >= 0, "the factors have negative values")
  </check>
  <value>
    u = factors * v + background
    # A bin that expects nothing, whatever v is, adds a constant. A count this small would underflow.
    counted = data > roundoff^4 and (factors > 0 or background > 0)
    result = where(counted, where(u le 0, infinity, u - data + data * log(data / u)), u)
  </value>
  <gradient> factors * (1 - where(data > 0 and factors > 0, data / (factors * v + background), 0)) </gradient>
  <!-- This holds for v >= 0, and is infinite where counts have no background. -->
  <curvature> max(where(data > 0 and factors > 0, data * (factors / background)^2, 0)) </curvature>
  <prox>
    shifted = factors * v + background - t * factors^2
    u = (shifted + sqrt(shifted^2 + 4 * t * factors^2 * data)) / 2
    result = where(factors > 0, (u - background) / factors, v)
  </prox>
  <conjugate-prox>
    z = v + t * background / factors
    top = weight * factors
    result = where(factors > 0, (z + top - sqrt((z - top)^2 + 4 * t * weight * data)) / 2, 0)
  </conjugate-prox>
</define>
