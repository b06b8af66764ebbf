<define element="formula" type="into_ball" arguments="v radius"
        help="shortens each voxel's vector of components to at most the radius">
  <value>
    squared = across(v^2)
    result = v * where(squared > radius^2, radius / sqrt(squared), 1)
  </value>
</define>
