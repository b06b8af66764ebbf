<!-- PET whose resolution is 6 mm, reconstructed without and with that point-spread function. -->
<graph version="1">
  <operator  id="A"      type="pet" template="../pet/scanner.hs" image="47 60 76"/>
  <operator  id="B"      type="blur" sigma="[6 / 2.355 / size for size in voxel_size(A)]"/>
  <operator  id="E"      type="expression" value="A(B(x))"/>

  <data      id="truth"  value="nema_activity(A)" save="true"/>
  <data      id="m"      value="exp(-A(nema_attenuation(A))) * 2e9 / sum(A(truth))" save="true"/>
  <data      id="b"      value="poisson(m * E(truth) + 1, 1)" save="true"/>

  <function  id="plain"  type="kullback-leibler" operator="A" data="b" factors="m" background="1"/>
  <function  id="fit"    type="kullback-leibler" operator="E" data="b" factors="m" background="1"/>
  <partition id="views"  subsets="21"/>
  <solver    id="blurry" type="osem" minimise="plain" partition="views" passes="4" reference="truth"/>
  <solver    id="x"      type="osem" minimise="fit" partition="views" passes="4" reference="truth"/>
</graph>
