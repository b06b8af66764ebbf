<define element="operator" type="symmetrised-gradient" components="true"
        help="the symmetric part of the gradient of a field that has a component for each axis">
  <forward> symmetrised_differences(x) </forward>
  <norm> sqrt(across([4 / norm(e * voxel_size(x))^2 for e in axes(x)])) </norm>
</define>
