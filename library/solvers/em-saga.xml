<define element="solver" type="em-saga" sampler="random-without-replacement"
        help="SAGA for counts, with momentum and a preconditioner from MLEM's and the priors' curvature">
  <attribute name="initial" help="the starting point; by default, the flat image that explains the counts">
    sensitivity = adjoint(fit.operator, fit.factors)
    result = prox(bounds, (sensitivity > 0) * sum(fit.data) * inverse(sum(sensitivity)), 1)
  </attribute>
  <attribute name="step" kind="positive" default="0.5" help="a share of MLEM's; it shrinks if the iteration is unstable"/>
  <attribute name="momentum" kind="number" default="0.7" help="the share of the last move that is added to the next"/>
  <term name="fit" type="kullback-leibler" operator="pet parallel-beam cone-beam expression"/>
  <term name="bounds" type="box"/>
  <state name="table" per="subset"/>
  <state name="total"/>
  <state name="reach"/>
  <state name="scale"/>
  <state name="move"/>
  <state name="caution" value="1"/>
  <state name="travel"/>
  <state name="last_travel"/>
  <check>
    require(min(prox(bounds, image(x) - 1, 1)) >= 0, "the box must keep the image from being negative")
  </check>
  <iterate>
    if mod(k, N) == 0
      # A pass that moves further than the one before shows that the steps are too long.
      caution = where(k > 2 * N and travel > last_travel, 0.8 * caution, caution)
      last_travel = travel
      travel = 0
      sensitivity = fit.weight * adjoint(fit.operator, fit.factors)
      smooth = x
      for e in axes(x)
        smooth = smooth + (inside(x, e) * (shift(smooth, e) - smooth) + inside(x, -e) * (shift(smooth, -e) - smooth)) / 4
      end
      # The floor lets a voxel leave 0.
      level = max(dot(sensitivity, x), 0.01 * fit.weight * sum(fit.data)) * inverse(sum(sensitivity))
      reach = smooth + 0.04 * level
      # A prior may be much stiffer where x is near 0 than the smoothed image shows.
      curvature = max(stiffness(f, reach), stiffness(f, x + 0.002 * level))
      scale = inverse(sensitivity * inverse(reach) + 1.5 * curvature)
    end

    # Half of SAGA's correction has less noise than all of it, and lags less than none, which is SAG.
    i = draw()
    change = grad(fit[i], x) - table[i]
    table[i] = table[i] + change
    total = total + change
    # In the first pass the table is not full, and its mean is that of the subsets so far.
    gradient = where(k lt N, N / (2 * k + 2), 1) * total + (N - (k >= N)) / 2 * change + grad(f, x)

    # A ray with counts and no background must never see only zeros, so no voxel gets there at once.
    next = prox(bounds, x + clip(momentum * move - caution * step * scale * gradient, -x / 2, reach), 1)
    move = next - x
    travel = travel + dot(move, move * inverse(scale))
    x = next
  </iterate>
</define>
