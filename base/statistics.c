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

double tf_best_match(double *sums, int64_t candidates, double charge, double worst) {
    double signal = 0;
    for (int64_t c = 0; c < candidates; c++)
        signal = fmax(signal, sums[2 * c + 1]);
    int64_t best = 0;
    for (int64_t c = 0; c < candidates; c++) {
        sums[c] =
            signal > 0 ? (sums[2 * c] + charge * signal) / (sums[2 * c + 1] + charge * signal) : 1;
        best = sums[c] < sums[best] ? c : best;
    }
    if (sums[best] > worst || best == 0 || best == candidates - 1)
        return NAN;
    double bend = sums[best - 1] - 2 * sums[best] + sums[best + 1];
    return (double)best + (bend > 0 ? (sums[best - 1] - sums[best + 1]) / (2 * bend) : 0);
}
