<!-- The solvers' update steps alone. The estimators are the library's, except that their subset
     gradients are given arrays, and so cost nothing. The projector only sets the shapes. -->
<graph version="1">
  <define element="estimator" type="saga">
    <attribute name="fresh" required="true"/>
    <attribute name="old"/>
    <state name="table" per="subset"/>
    <state name="total"/>
    <estimate>
      change   = fresh - table[i]
      result   = change / p[i] + total
      total    = total + change
      table[i] = fresh
    </estimate>
  </define>

  <define element="estimator" type="svrg">
    <attribute name="fresh" required="true"/>
    <attribute name="old" required="true"/>
    <state name="mean"/>
    <estimate>
      if k == 0
        mean   = fresh
        result = mean
      else
        result = (fresh - old) / p[i] + mean
      end
    </estimate>
  </define>

  <define element="estimator" type="sgd">
    <attribute name="fresh" required="true"/>
    <attribute name="old"/>
    <estimate> fresh / p[i] </estimate>
  </define>

  <param     id="slices" value="64"/>
  <param     id="side"   value="512"/>
  <param     id="views"  value="4"/>
  <operator  id="A"      type="parallel-beam" detector="slices side" angles="linspace(0, 170, views)"/>
  <data      id="fresh"  value="0.3 * position(A, 0) - phantom(A)" save="true"/>
  <data      id="old"    value="0.2 * position(A, 1) - phantom(A)" save="true"/>

  <function  id="fit"    type="least-squares" operator="A" data="1e6"/>
  <function  id="tv"     type="total-variation" weight="0.5"/>
  <function  id="nonneg" type="box" lower="0"/>

  <partition id="split"  subsets="4"/>
  <sampler   id="order"  type="sequential"/>
  <estimator id="G"      type="saga" partition="split" sampler="order" fresh="fresh" old="old"/>
  <solver    id="x"      type="pgd" minimise="fit nonneg" estimator="G" step="0.01" iterations="48"/>
</graph>
