<define element="formula" type="filtered_adjoint" arguments="projector y window"
        help="filtered back projection, with the window ram-lak, shepp-logan, cosine or hann">
  <value> spread_rays(projector, ramp_filter(weigh_rays(projector, y), window, "zero")) </value>
</define>
