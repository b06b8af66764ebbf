<define element="formula" type="filtered_adjoint" arguments="projector y window"
        help="filtered back projection, with the window ram-lak, shepp-logan, cosine or hann">
  <value>
    require(window == "ram-lak" or window == "shepp-logan" or window == "cosine" or window == "hann",
            "unknown filter; the filters are ram-lak, shepp-logan, cosine and hann")
    filtered = fourier_filter(weigh_rays(projector, y), -1,
                              f -> where(window == "shepp-logan", sin(pi * f) / pi,
                                   where(window == "cosine", f * cos(pi * f),
                                   where(window == "hann", f * cos(pi * f)^2, f))), "zero")
    result = spread_rays(projector, filtered)
  </value>
</define>
