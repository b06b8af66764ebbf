<define element="formula" type="paganin" arguments="b ratio energy distance pixel"
        help="Paganin's phase retrieval of attenuation b, for delta over beta, the energy in keV, and the distance and the pixel in mm">
  <!-- The filter acts on the transmission, along the rows and columns of each view. -->
  <value>
    require(ratio >= 0 and energy > 0 and distance >= 0 and pixel > 0,
            "paganin takes delta over beta, the energy, the distance and the pixel size, all above 0")
    wavelength = 1.239842e-6 / energy
    spread = pi * wavelength * distance * ratio / pixel^2
    if length(shape(b)) > 2
      smooth = fourier_filter(exp(-b), [-2, -1], f -> 1 / (1 + spread * (f[0]^2 + f[1]^2)))
    else
      smooth = fourier_filter(exp(-b), -1, f -> 1 / (1 + spread * f^2))
    end
    # Rounding in the filter could take a ray that is nearly dark below 0.
    result = -log(max(smooth, roundoff))
  </value>
</define>
