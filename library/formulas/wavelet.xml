<define element="formula" type="wavelet" arguments="v moments levels"
        help="Daubechies's orthogonal transform of each channel, in place, with the smooth part in the first corner">
  <value> wavelet_levels(v, moments, levels, length(voxel_size(v))) </value>
</define>
