<!-- Pointwise functions, stencils, sums, noise, and the operators that are no projectors. -->
<graph version="1">
  <data id="u" value="noise(zeros(6, 9, 20), 1)" save="true"/>
  <data id="pointwise" save="true"
        value="where(coordinate(u, 2) lt 7, sin(u) + cos(u), exp(u) / (2 + abs(u))) + mod(coordinate(u, 0), 3) + max(u, 0.1)^1.3
               + log(2 + u^2) * shift(u, 2, -1, 0) + tanh(u) * log1p(abs(u)) * expm1(u) + sqrt(1 + u^2)
               + (min(u) * max(u) + norm(u) + sum(u)) / 50"/>
  <data id="counts" value="poisson(floor(coordinate(u, 2)^2 / 8) + 0 * u, 4)" save="true"/>
  <operator id="B" type="blur" sigma="0.6 1 0.8"/>
  <data id="blurred" value="adjoint(B, u * B(u))" save="true"/>
  <data id="resampled" value="resample(resample(wavelet(u, 2, 1), [3, 5, 11]), u) + sum(u, 0)" save="true"/>
  <operator id="R" type="expression" value="resample(slice(x, 1, [5, 9, 19], [1, 2, 3]), [3, 5, 11])" image="u"/>
  <data id="sliced" value="slice(adjoint(R, R(u)), 1, [6, 8, 20], [2, 1, 3])" save="true"/>
  <define element="solver" type="shake"><iterate> x = x - 0.1 * grad(f, x) + noise(x, k) </iterate></define>
  <function id="size" type="l2-squared"/>
  <solver id="reseeded" type="shake" minimise="size" initial="u" iterations="2"/>
  <data id="filtered" value="fourier_filter(fourier_filter(u, 0, f -> 1 + f), [1, 2], f -> 1 + f[0] * f[1])" save="true"/>
  <data id="entries" value="noise(zeros(30, 150), 3)"/>
  <data id="few" file="../parts/sparse.mtx"/>
  <operator id="M" type="matrix" data="entries"/>
  <operator id="S" type="matrix" data="few"/>
  <data id="dense" value="adjoint(M, M(noise(zeros(150), 4)))" save="true"/>
  <data id="sparse" value="adjoint(S, S(noise(zeros(4), 5)))" save="true"/>
</graph>
