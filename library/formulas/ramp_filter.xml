<define element="formula" type="ramp_filter" arguments="y window beyond"
        help="the filter of filtered back projection, with the window ram-lak, shepp-logan, cosine or hann">
  <value>
    require(window == "ram-lak" or window == "shepp-logan" or window == "cosine" or window == "hann",
            "unknown filter; the filters are ram-lak, shepp-logan, cosine and hann")
    result = fourier_filter(y, -1, f -> where(window == "shepp-logan", sin(pi * f) / pi,
                                        where(window == "cosine", f * cos(pi * f),
                                        where(window == "hann", f * cos(pi * f)^2, f))), beyond)
  </value>
</define>
