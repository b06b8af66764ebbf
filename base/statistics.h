// Summaries of numbers that outliers do not upset.
#ifndef TF_BASE_STATISTICS_H
#define TF_BASE_STATISTICS_H

#include <stdint.h>

// The value that this fraction of them lie below. It sorts them; none may be NaN.
double tf_quantile(double *values, int64_t count, double fraction);

#endif
