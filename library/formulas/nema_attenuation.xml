<define element="formula" type="nema_attenuation" arguments="like"
        help="the NEMA phantom's attenuation at 511 keV, per mm: water, and foam in the lung insert">
  <value>
    in_lung = offset_from_centre(like, 0)^2 + offset_from_centre(like, 1)^2 lt 25^2
    result = 0.0096 * nema_body(like, 0) + 0.003 * (in_lung and abs(offset_from_centre(like, 2)) le 90)
  </value>
</define>
