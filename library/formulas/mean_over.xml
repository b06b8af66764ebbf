<define element="formula" type="mean_over" arguments="v mask" help="the mean of v, weighted by a mask">
  <value> dot(v, mask) / sum(mask) </value>
</define>
