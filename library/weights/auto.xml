<!-- Every seventh view is held out, and the weight is the one whose image best predicts those views.
     The first trial makes the prior about as large as the noise that so many voxels can take up.
     The factors were fitted to 485 simulated scans of six kinds of phantom, most not made by the projector. -->
<define element="weight" type="auto" help="chooses a prior's weight by cross-validation">
  <case because="held-out views of a band of slices tell which weight gives the truest image">
    <term name="fit" type="least-squares" operator="parallel-beam cone-beam"/>
    <operator  id="$band"     like="$fit.operator" band="where($shapeless, 16, 2^30)"/>
    <data      id="$data"     value="in_band($band, $fit.data)"/>
    <param     id="$axis"     value="view_axis($band, $data)"/>
    <param     id="$held"     value="mod(coordinate($data, $axis), 7) == 3"/>
    <param     id="$weights"  value="broadcast(in_band($band, $fit.weights), $data)"/>
    <data      id="$kept"     value="$weights * (not $held)"/>
    <function  id="$training" like="$fit" operator="$band" data="$data" weights="$kept"/>
    <function  id="$unit"     like="$self" weight="1"/>
    <!-- The filter keeps smooth misfits, such as beam hardening, from deciding. A close fit to the other
         views counts a little against a weight, since it is the noise that is fitted. -->
    <monitor   id="$trials"   type="weight-search"
               error="dot(fourier_filter(sqrt($weights) * ($band(x) - $data), -1, f -> f^0.25)^2, where($held, 1, -0.05))"
               tilt="0.005"
               usable="view_count($band) > 4 and norm(sqrt($weights) * $data)^2 > 1.5 * noise_level(sqrt($weights) * $data)^2 * sum($data * 0 + 1)"
               first="0.4 * $fit.weight * noise_level(sqrt($weights) * $data)^2 * sum(image(x) + 1) * inverse(image_value($unit, x))"/>
    <function  id="$trial"    like="$self" weight="$trials.trial"/>
    <!-- The start must not have seen the held-out views, so their neighbours stand in for them. -->
    <param     id="$start"
               value="first_image($band, where($held,
                      (shift_along($data, $axis, 1) + shift_along($data, $axis, -1)) / 2, $data), 'hann')"/>
    <solver    id="$search"   type="auto" minimise="$training $trial $rest" monitors="$trials" initial="$start"
               subsets="min(view_count($band), 10)" distance="0"/>

    <!-- Held-out views cannot show an error that they share with the others, and there are two kinds.
         First, real edges are sharper than a projection of voxels, so the fit overshoots at each one.
         The weight that holds it back is that pull on the image, over the prior's value.
         It counts for less in a small image, where the prior would erase whole features. -->
    <data      id="$predicted" value="$band($search)"/>
    <data      id="$residual" value="sqrt($weights) * ($predicted - $data)"/>
    <param     id="$pull"
               value="9 / (1 + 40 / max(shape($search))) * $fit.weight * inverse(image_value($unit, $search)) *
                      norm(sqrt($weights) * fourier_filter($predicted, -1, f -> f^1.5))^2"/>
    <!-- Such edges also leave a misfit beside them that no image removes. This is the slope of its
         square against theirs. It is near 0 if the data was made by the projector itself, unless the
         prior is strong enough to leave such a misfit too. -->
    <data      id="$edges"    value="(not $held) * sqrt($weights) * fourier_filter($predicted, -1, f -> f^3)"/>
    <data      id="$fringes"  value="fourier_filter($residual, -1, f -> f^3) * inverse(norm($edges))"/>
    <param     id="$pattern"  value="$edges * inverse(norm($edges))"/>
    <param     id="$contrast" value="(not $held) * ($pattern^2 - mean_over($pattern^2, not $held))"/>
    <param     id="$aliasing"
               value="dot(($fringes - dot($fringes, $pattern) * $pattern)^2, $contrast) * inverse(dot($pattern^2, $contrast))"/>
    <!-- A slope above the usual one means sharper edges still, as when a pixel measures a single ray. -->
    <param     id="$strength" value="$search.best * inverse($pull)"/>
    <param     id="$for_edges"
               value="$pull * clip(($aliasing - 0.002) / (0.004 + 0.025 * $strength), 0, 1) *
                      sqrt(clip($aliasing / (0.011 + 0.047 * $strength), 1, 16))"/>

    <!-- Second, errors such as rings add up over the views. They are read from the top fifth of the
         frequencies, less a bias and three times the scatter. Held-out views are paired with their
         neighbours, since fitted noise biases those pairs least. -->
    <data      id="$finest"   value="fourier_filter(sqrt($weights) * $residual, -1, f -> sqrt(5) * (f >= 0.4))"/>
    <param     id="$beside"   value="(shift_along($finest, $axis, 1) + shift_along($finest, $axis, -1)) / 2"/>
    <param     id="$shared"
               value="sqrt(max(mean_over($finest * ($beside - (0.015 + 3 * sqrt(2.5 / sum($held))) * $finest), $held), 0))"/>
    <!-- The prior's slope at errors of that size turns them into a weight. -->
    <param     id="$voxel"    value="min(voxel_size($search))"/>
    <param     id="$error"    value="$shared / ($voxel * mean_over($weights, $held))"/>
    <param     id="$slope"    value="image_value($unit, $error * abs(noise($search))) * inverse($error * sum(image($search) + 1))"/>
    <param     id="$for_rings" value="0.12 * $fit.weight * $shared * view_count($band) * $voxel * inverse($slope)"/>

    <!-- Edges leave shared errors too, about as large as their pull. A bulky object loses little to the
         weight that removes them; one with thin walls, whose coarse part is small against its fine, would. -->
    <param     id="$bulk"
               value="norm(sqrt($weights) * fourier_filter($predicted, -1, f -> f^0.5))^2 *
                      inverse(shape($data)[length(shape($data)) - 1] *
                              norm(sqrt($weights) * fourier_filter($predicted, -1, f -> f^1.5))^2)"/>
    <param     id="$for_bulk" value="2 * clip(($bulk - 1) / 3, 0, 1) * min($for_rings, 1.2 * $pull)"/>

    <data      id="$weight"   value="0.7 * $search.best + max($for_edges, $for_rings) + $for_bulk" save="true"/>
    <function weight="$weight"/>
  </case>

  <case because="held-out views tell which weight best predicts their counts">
    <term name="fit" type="kullback-leibler" operator="pet parallel-beam cone-beam expression"/>
    <data      id="$held"     value="mod(coordinate($fit.data + $fit.operator(0), view_axis($fit.operator, $fit.data)), 7) == 3"/>
    <function  id="$training" like="$fit" data="$fit.data * (not $held)" factors="$fit.factors * (not $held)"/>
    <function  id="$unit"     like="$self" weight="1"/>
    <!-- The variance over the mean, which is 1 for counts. -->
    <param     id="$spread"   value="noise_level($fit.data)^2 * inverse(mean_over($fit.data, $held))"/>
    <monitor   id="$trials"   type="weight-search"
               error="norm(fourier_filter($held * ($fit.factors * $fit.operator(x) + $fit.background - $fit.data), -1,
                                          f -> f^0.25))^2"
               usable="sum($fit.data * $held) > 0"
               first="0.5 * $fit.weight * $spread * sum(image(x) + 1) * inverse(image_value($unit, x))"/>
    <function  id="$trial"    like="$self" weight="$trials.trial"/>
    <solver    id="$search"   type="auto" minimise="$training $trial $rest" monitors="$trials"
               subsets="clip(floor(view_count($fit.operator) / 21), 1, 3) * 7 - 1" distance="0"/>
    <!-- A misfit in the data hardly shows an image's finest noise, so the best prediction is too noisy. -->
    <data      id="$weight"   value="1.7 * $search.best" save="true"/>
    <function weight="$weight"/>
  </case>
</define>
