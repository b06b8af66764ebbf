<!-- The elements of a graph, with the attributes that all of an element's types share. -->
<library>
  <element name="param" help="a named expression">
    <attribute name="value" required="true" help="any expression"/>
  </element>

  <element name="data" help="an array, read from a file or computed">
    <attribute name="file" kind="path" help="HDF5, NeXus, TIFF, Nikon, NumPy, Interfile, LIBSVM, MatrixMarket or CSV"/>
    <attribute name="value" help="an expression, in place of a file"/>
    <attribute name="save" kind="flag" default="false" help="write it to the output file"/>
    <attribute name="dataset" kind="text" help="the path of a plain array, or of an NXtomo entry, in an HDF5 file"/>
    <attribute name="field" kind="text" help="features or labels of a LIBSVM file; or a CSV column's name or number"/>
    <attribute name="flats" kind="path" help="images of the beam with no sample"/>
    <attribute name="darks" kind="path" help="images with the beam off"/>
    <attribute name="air-columns" kind="range" help="columns of the file that see only air"/>
    <attribute name="views" kind="range" help="the views to keep"/>
    <attribute name="rows" kind="range" help="the detector rows to keep"/>
    <attribute name="columns" kind="range" help="the detector columns to keep"/>
    <attribute name="bin" kind="list" help="pixels to average: one number, or one for rows and one for columns"/>
    <attribute name="straighten" kind="number" help="turns each view so that an axis with this roll, in degrees, stands upright"/>
    <attribute name="remove-rings" kind="flag" default="false" help="take out stripes that run through all views"/>
    <attribute name="ring-width" kind="count" default="4" help="of the widest stripe to remove, in binned pixels"/>
    <attribute name="transmission" kind="flag" default="false" help="the file is flat-corrected, so that air is 1, and has no logarithm taken"/>
    <attribute name="remove-zingers" kind="flag" default="false" help="replace pixels that a stray photon made far too bright"/>
    <attribute name="interpolate-flats" kind="flag" default="false" help="follow the beam from one series of flats to the next"/>
    <attribute name="skip-views" kind="list" help="views of the file to leave out, from 0"/>
    <attribute name="sort-by" kind="count" help="which number in the files' names gives their order, from 1"/>
    <attribute name="angle-in-name" kind="count" help="which number in the files' names is the angle, from 1"/>
    <attribute name="channel" kind="count" help="one channel of a file that has several, from 0; by default, all"/>
  </element>

  <element name="operator" typed="true" help="a linear map"/>

  <element name="unknown" help="a further array to solve for, beside the image x">
    <attribute name="like" argument="x" help="an array, a list of them or a projector, which gives its shape; x is the image"/>
    <attribute name="initial" argument="x" default="0" help="its starting point; an array also gives its shape"/>
    <attribute name="scale" kind="positive" choices="auto" default="auto"
               help="the solver works on the unknown over this; auto balances it against the image in a data term"/>
  </element>
  <element name="function" typed="true" help="a term of an objective">
    <attribute name="weight" kind="number" choices="auto" default="1"
               help="multiplies the function; for a prior, auto chooses it from the data"/>
    <attribute name="operator" kind="operator" help="is applied first"/>
    <attribute name="of" kind="unknown" yields="true"
               help="an unknown, or a linear expression of x and the unknowns, that it takes in place of x"/>
    <attribute name="role" kind="choice" choices="f g h" help="overrides the solver's choice"/>
  </element>

  <element name="partition" help="splits each data term by views, or by rows of a matrix">
    <attribute name="subsets" kind="count" required="true" help="how many"/>
    <attribute name="mode" kind="choice" choices="staggered sequential random" default="staggered"
               help="which views go together"/>
    <attribute name="seed" kind="count" default="0" help="for the random mode"/>
  </element>

  <element name="sampler" typed="true" help="the order in which subsets are drawn"/>

  <element name="estimator" typed="true" help="an estimate of the gradient of the smooth terms">
    <attribute name="partition" kind="partition" help="the subsets"/>
    <attribute name="sampler" kind="sampler" help="by default, random with replacement"/>
    <attribute name="priors" kind="choice" choices="shared exact" default="shared"
               help="each subset takes a share of the smooth terms with no data, or they are added exactly"/>
  </element>

  <element name="step" typed="true" help="a rule that chooses each step size"/>

  <element name="preconditioner" typed="true" help="a scale for each voxel's step"/>

  <element name="measure" help="a number to record in a solver's history">
    <attribute name="value" kind="number" required="true" help="an expression in x and reference"/>
    <attribute name="threshold" kind="number" help="stop once all measures stay at or under theirs"/>
  </element>

  <element name="monitor" typed="true" help="watches a solver once a pass, and gives a number for its history">
    <attribute name="threshold" kind="number" help="stop the solver once the number is at or under this"/>
  </element>

  <element name="solver" typed="true" help="minimises an objective; its id is its result">
    <attribute name="minimise" kind="function" many="true" required="true" help="the terms to sum"/>
    <attribute name="initial" default="0" help="the starting point"/>
    <attribute name="iterations" kind="count" help="stop after this many iterations"/>
    <attribute name="passes" kind="number" help="stop after this many passes over the data"/>
    <attribute name="seconds" kind="number" help="stop after this much solver time"/>
    <attribute name="tolerance" kind="number"
               help="stop once two passes in a row each change x by at most this fraction of its norm"/>
    <attribute name="record-every" kind="count"
               help="iterations between records; by default once a pass, and 0 for start and end only"/>
    <attribute name="reference" help="the image against which nrmse is measured"/>
    <attribute name="measures" kind="measure" many="true" help="more numbers to record"/>
    <attribute name="hold" kind="count" default="1"
               help="records in a row for which the measures must meet their thresholds"/>
    <!-- A type that has an attribute of its own by one of these names keeps its own meaning. -->
    <attribute name="distance" kind="number" yields="true"
               help="stop once the estimated distance from the minimiser is at most this fraction of its norm"/>
    <attribute name="monitors" kind="monitor" many="true" yields="true" help="watch it once a pass"/>
    <attribute name="record-stride" kind="count" yields="true"
               help="estimate the recorded objective from one view in so many; by default it is exact"/>
    <!-- A solver has these when its code uses one of the names in `with`. -->
    <attribute name="estimator" kind="estimator" with="G draw" help="by default, the full gradient"/>
    <attribute name="preconditioner" kind="preconditioner" with="P" help="by default, none"/>
    <attribute name="step" kind="positive" with="step" default="G.step"
               help="an expression or a step rule; by default, the estimator's safe step"/>
    <attribute name="partition" kind="partition" with="draw" help="by default, the estimator's"/>
    <attribute name="sampler" kind="sampler" with="draw" help="by default, the estimator's"/>
  </element>
</library>
