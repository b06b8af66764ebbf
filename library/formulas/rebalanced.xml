<define element="formula" type="rebalanced" arguments="old wanted"
        help="a step ratio moved towards the one under which both sides travel alike">
  <!-- How far each side travels follows its step, which hides part of a large error. -->
  <value>
    error = log(clip(wanted / old, 1e-6, 1e6))
    result = where(wanted > 0, old * exp(error * where(abs(error) > 1, 1.3, 0.7)), old)
  </value>
</define>
