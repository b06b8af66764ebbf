<define element="formula" type="nema_background" arguments="like"
        help="1 in the NEMA phantom's uniform part, 15 mm clear of its walls, lung insert and spheres">
  <value> nema_body(like, 15) and across([nema_sphere(like, n, 15) for n in range(6)]) == 0 </value>
</define>
