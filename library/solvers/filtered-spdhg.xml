<define element="solver" type="filtered-spdhg" draws="subsets" sampler="random-without-replacement"
        help="SPDHG for CT, whose dual step is a ramp filter; the other terms take a step in every iteration">
  <attribute name="initial" default="prox(g, filtered_start(fit.operator, fit.data), 1e-20)"
             help="the starting point; by default, filtered back projection within the constraints"/>
  <attribute name="ratio" kind="positive" choices="auto" default="1"
             help="multiplies the primal step, and divides the dual ones; auto is 1, since the filter has no units"/>
  <attribute name="step" kind="positive" optional="true" help="the primal step, in place of ratio"/>
  <term name="fit" type="least-squares" operator="parallel-beam cone-beam expression"/>
  <state name="y" per="subset"/>
  <state name="z"/>
  <state name="q"/>
  <state name="excess" value="1" per="slab"/>
  <check> require(not (given(step) and given(ratio)), "give 'step' or 'ratio', but not both") </check>
  <iterate>
    views = view_count(fit.operator) / N
    # Weights count against that of a typical ray through the object.
    typical = where(min(fit.weights) == max(fit.weights), max(fit.weights),
                    mean_over(fit.weights + 0 * fit.data, abs(fit.data)))
    typical = where(typical > 0, typical, 1)
    scale = fit.weight * typical

    # The first subset's norm stands for all, until an iteration shows a larger one.
    size = operator_norm(v -> fourier_filter(sqrt(dual_share(fit[0].weights / typical, 0.35)) * fit[0].operator(v), -1,
                                             f -> sqrt(subset_ramp(f, views, fit.operator))), x)^2
    size = where(size > 0, size, 1)
    # The data takes 0.8 of the bound on the product of the steps, and K takes 0.35. That bound is 4/3.
    product = 0.8 / (N * size * where(scale > 0, scale, 1))
    # The few subsets that suit a projector with an overhead want longer dual steps.
    usual = 0.35 * where(overhead(projector(fit.operator)) > 0, clip(10 / N, 1, 2), 1)
    gamma = where(given(step), product / step, usual / where(ratio == "auto", 1, ratio))
    tau = product / (gamma * excess)
    sigma = 0.35 / (tau * where(norm(K) > 0, norm(K)^2, 1))

    # The prox of the conjugate, with gamma times the ramp as its step.
    i = draw()
    part = fit[i]
    w = part.weights / typical
    root = sqrt(dual_share(w, gamma))
    gap = root * (part.operator(x) - part.data - y[i] * inverse(w))
    filtered = fourier_filter(gap, -1, f -> 1 / (1 + 1 / (gamma * subset_ramp(f, views, fit.operator))))
    change = root * filtered
    y[i] = y[i] + change
    back = adjoint(part.operator, change)
    z = z + back

    next = prox(g, x - tau * (scale * (z + N * back) + adjoint(K, q)), tau)
    q = conjugate_prox(h, q + sigma * K(2 * next - x), sigma)
    x = next

    # The change's squared length in the step's metric, which gives a lower bound on the norm.
    squared = dot(filtered, gap) - 0.999 * dot(change, change * inverse(w))
    excess = max(excess, where(squared > 0, dot(back, back) / (squared * gamma * size), 0))
  </iterate>
</define>
