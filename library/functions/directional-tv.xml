<define element="function" type="directional-tv"
        help="total variation that lets an edge pass where a guiding image has one of the same direction">
  <attribute name="guide" required="true" help="an image of the same object, such as an MR or CT scan"/>
  <attribute name="eta" kind="positive" default="0.01 * max(sqrt(across(differences(guide)^2))) + 1e-15"
             help="the guide's gradients well under this count as flat; by default a hundredth of the largest"/>
  <attribute name="gamma" kind="number" default="0.9995" help="from 0 to 1: how much of such an edge is free"/>
  <check> require(gamma >= 0 and gamma le 1, "gamma must be from 0 to 1") </check>
  <inner>
    edges = differences(guide + image(x))
    slopes = differences(x)
    result = slopes - gamma * edges * (across(edges * slopes) / (across(edges^2) + eta^2))
  </inner>
  <norm> sqrt(across([4 / norm(e * voxel_size(x))^2 for e in axes(x)])) </norm>
  <value> sqrt(across(v^2)) </value>
  <conjugate-prox> into_ball(v, weight) </conjugate-prox>
</define>
