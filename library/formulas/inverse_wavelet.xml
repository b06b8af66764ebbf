<define element="formula" type="inverse_wavelet" arguments="c moments levels" help="undoes wavelet()">
  <value> adjoint_of(v -> wavelet(v, moments, levels), c, c) </value>
</define>
