// Summaries of numbers that outliers do not upset.
#ifndef TF_BASE_STATISTICS_H
#define TF_BASE_STATISTICS_H

#include <stdint.h>

// The value that this fraction of them lie below. It sorts them; none may be NaN.
double tf_quantile(double *values, int64_t count, double fraction);

// `sums` has a pair for each candidate: how much two things differ there, and how much they vary.
// Gives where their ratio is least, between candidates by a parabola; or NaN if that is at an end,
// or is above `worst`. Empty stretches agree with anything, so each candidate is charged this share
// of the largest variation. It overwrites the sums.
double tf_best_match(double *sums, int64_t candidates, double charge, double worst);

#endif
