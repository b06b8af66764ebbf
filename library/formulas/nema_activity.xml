<define element="formula" type="nema_activity" arguments="like"
        help="the NEMA phantom's activity: 1 in its body, 4 in its six spheres, and 0 in its lung insert">
  <value> nema_body(like, 0) + 3 * across([nema_sphere(like, n, 0) for n in range(6)]) </value>
</define>
