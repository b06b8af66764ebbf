<define element="function" type="l21" components="true"
        help="the sum over voxels of the length of a vector of components">
  <value> sqrt(across(v^2)) </value>
  <prox> v * max(1 - t * inverse(sqrt(across(v^2))), 0) </prox>
  <conjugate-prox> into_ball(v, weight) </conjugate-prox>
</define>
