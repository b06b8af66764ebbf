// Exchanges arrays with other ranks (halos, shared views and reductions), and with users'
// callbacks. They pass through the host's memory, whatever the back end.
#ifndef TF_RUNTIME_EXCHANGE_H
#define TF_RUNTIME_EXCHANGE_H

#include "ir/halo.h"
#include "runtime/backend.h"
#include "runtime/tally.h"

typedef struct {
    tf_context *ctx;
    const tf_plan *plan;
    tf_backend *backend;
    tf_halos halos;
    void *staging[TF_OPERATOR_ARRAYS];
    tf_tally *tally; // for slabs in turn; may be NULL
    double *parts;   // each rank's results of one kernel
} tf_exchanges;

// The host memory that they need.
int64_t tf_staging_bytes(const tf_plan *plan, bool is_host);
// NULL if the plan has none.
tf_exchanges *tf_new_exchanges(tf_context *ctx, const tf_plan *plan, tf_backend *backend);
void tf_free_exchanges(tf_exchanges *exchanges);
// Launches any step of the plan, with whatever must come before and after it.
void tf_launch_with_exchanges(tf_exchanges *exchanges, const tf_launch *launch);

#endif
