#include "base/statistics.h"

#include <math.h>
#include <stdlib.h>

static int ascending(const void *a, const void *b) {
    return (*(const double *)a > *(const double *)b) - (*(const double *)a < *(const double *)b);
}

double tf_quantile(double *values, int64_t count, double fraction) {
    qsort(values, (size_t)count, sizeof *values, ascending);
    return values[llround(fraction * (double)(count - 1))];
}
