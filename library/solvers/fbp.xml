<define element="solver" type="fbp" alias="fdk" help="filtered back projection; FDK for a cone beam">
  <attribute name="filter" kind="choice" choices="ram-lak shepp-logan cosine hann" default="ram-lak"
             help="the window on the ramp, from the sharpest to the smoothest"/>
  <attribute name="beyond" kind="choice" choices="zero mirror" default="zero"
             help="what the filter takes to lie past the detector; mirror suits an object that is wider than it"/>
  <attribute name="iterations" kind="count" default="1" help="one is all that it needs"/>
  <!-- The exact objective takes as long as the image, which matters from about 2^30 voxels times views. -->
  <attribute name="record-stride" kind="count" yields="true"
             default="where(sum(image(fit.operator) + 1) * view_count(fit.operator) > 2^30, 32, 1)"
             help="estimate the recorded objective from one view in so many; by default 32 for a large scan, else 1"/>
  <term name="fit" type="least-squares"/>
  <term name="bounds" type="box" optional="true"/>
  <check>
    warn(coverage(fit.operator) lt 180, "the scan covers only ", floor(coverage(fit.operator) + 0.5),
         " degrees, too few for filtered back projection to be exact")
  </check>
  <iterate>
    x = prox(bounds, spread_rays(fit.operator, ramp_filter(weigh_rays(fit.operator, fit.data), filter, beyond)), 1)
  </iterate>
</define>
