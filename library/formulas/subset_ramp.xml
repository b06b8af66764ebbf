<define element="formula" type="subset_ramp" arguments="f views projector"
        help="about the inverse of A A' along the detector, for a subset of so many views; 1 at f = 1/2">
  <!-- Its views overlap at the frequencies under views / (pi columns), and are independent above.
       The 0.7 and the floor of 0.4 cycles across the detector came out best on real and simulated scans. -->
  <value>
    sizes = shape(projector(0))
    columns = sizes[length(sizes) - 1]
    knee = 0.7 * views / (pi * columns)
    result = min((1 + 2 * knee) / (1 + knee / sqrt(f^2 + (0.4 / columns)^2)), 1)
  </value>
</define>
