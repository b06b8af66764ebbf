<define element="monitor" type="weight-search"
        help="doubles or halves its state trial until an error is least, and then gives 0; its state best is the answer">
  <attribute name="error" kind="number" required="true" help="an expression in x"/>
  <attribute name="first" kind="number" required="true" help="the first trial, from x after a pass with a trial of 0"/>
  <attribute name="tilt" kind="number" default="0" help="divides the error by this power of the trial, so that a tie goes to the larger"/>
  <attribute name="usable" kind="number" default="1" help="whether the data shows anything above its noise"/>
  <attribute name="threshold" kind="number" default="0" help="stops the solver at the end of the search"/>
  <state name="trial"/>
  <state name="best"/>
  <state name="least" value="infinity"/>
  <state name="behind" value="infinity"/>
  <state name="factor" value="2"/>
  <state name="tried"/>
  <state name="began"/>
  <state name="x_then"/>
  <state name="x_before"/>
  <state name="searching" value="1"/>
  <check> require(usable, "the data that the weight is chosen from has too few views, or only noise; give the weight a number") </check>
  <watch>
    sample = thinned(x)
    # The image has followed a new trial once its last pass is small, also against the way since then.
    has_settled = norm(sample - x_before) le min(0.2 * norm(sample - x_then), 0.01 * norm(sample)) or
                  passes >= began + 20
    x_before = sample
    if began == 0
      trial = first
      best = trial
      began = passes
      x_then = sample
    else if has_settled and searching
      found = error / trial^tilt
      tried = tried + 1
      if found lt least
        behind = least
        least = found
        best = trial
      else if behind == infinity
        behind = found
        factor = 1 / factor
      else
        # The bottom of the parabola through the last three.
        best = best * factor^((behind - found) * inverse(behind - 2 * least + found) / 2)
        searching = 0
      end
      # Where the error goes on falling with the weight, the data cannot tell small weights apart.
      searching = searching and tried lt where(factor > 1, 14, 6)
      trial = where(searching, best * factor, best)
      began = passes
      x_then = sample
    end
    result = searching
  </watch>
</define>
