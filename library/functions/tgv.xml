<define element="function" type="tgv"
        help="total generalised variation of the second order, which keeps ramps as well as edges">
  <attribute name="second-weight" kind="number" help="on the field's symmetrised gradient; by default twice the weight"/>
  <unknown name="field" like="differences(x)"/>
  <check> require(where(given(second_weight), second_weight >= 0, 1), "second-weight must not be negative") </check>
  <!-- The unknown is the field times a voxel's size h. That has the image's units, so one step suits both. -->
  <inner>
    h = min(voxel_size(x))
    result = [differences(x) - field / h, symmetrised_differences(field)]
  </inner>
  <!-- It is the norm of [[d, 1 / h], [0, d]], where d bounds both kinds of difference. -->
  <norm>
    h = min(voxel_size(x))
    squared = across([4 / norm(e * voxel_size(x))^2 for e in axes(x)])
    result = (1 / h + sqrt(1 / h^2 + 4 * squared)) / 2
  </norm>
  <value>
    ratio = where(given(second_weight), second_weight * inverse(weight), 2) / min(voxel_size(v))
    result = sqrt(across(v[0]^2)) + ratio * sqrt(across(v[1]^2))
  </value>
  <conjugate-prox>
    second = where(given(second_weight), second_weight, 2 * weight) / min(voxel_size(v))
    result = [into_ball(v[0], weight), into_ball(v[1], second)]
  </conjugate-prox>
</define>
