// What a solver's run leaves besides its result, and the test for divergence that reads it.
#ifndef TF_RUNTIME_HISTORY_H
#define TF_RUNTIME_HISTORY_H

#include "base/context.h"

typedef struct {
    const char *name;
    TF_LIST(double) values; // one for each record
} tf_series;

typedef struct {
    TF_LIST(tf_progress) records;
    TF_LIST(tf_series) measures;
    bool has_objective, has_nrmse;
    double stride;    // above 1 if the objective is estimated from one view in so many
    int32_t *subsets; // one for each iteration
    int64_t iterations, subset_room;
} tf_history;

void tf_add_subset(tf_context *ctx, tf_history *history, int32_t subset);
// Whether the objective has grown beyond what noise, or a primal-dual method's first swings, can
// explain. `at_zero` is the objective of an empty image, which sets the scale after a warm start.
bool tf_has_diverged(const tf_history *history, double at_zero);

#endif
