!INTERFILE :=
; The scanner of scanner.hs, with 27 times of flight and a timing resolution of 390 ps.
; It serves as a template, and has no data.
applied corrections := {None}
number of dimensions := 5
matrix axis label [5] := timing positions
matrix axis label [4] := segment
matrix axis label [3] := view
matrix axis label [2] := axial coordinate
matrix axis label [1] := tangential coordinate
matrix size [5] := 27
matrix size [4] := 5
matrix size [3] := 126
matrix size [2] := {37, 43, 47, 43, 37}
matrix size [1] := 96
minimum ring difference per segment := {-7, -4, -1, 2, 5}
maximum ring difference per segment := {-5, -2, 1, 4, 7}
number of rings := 24
number of detectors per ring := 252
inner ring diameter (cm) := 65.6
average depth of interaction (cm) := 0.7
distance between rings (cm) := 0.8125
size of unmashed TOF time bins (ps) := 130
TOF timing resolution (ps) := 390
!END OF INTERFILE :=
