// The steps that pass through the host whatever the back end: those that involve other ranks, and
// those that a user's callback does.
#ifndef TF_RUNTIME_DETOUR_H
#define TF_RUNTIME_DETOUR_H

#include "ir/halo.h"
#include "runtime/backend.h"

typedef struct {
    tf_context *ctx;
    const tf_plan *plan;
    tf_backend *backend;
    tf_halos halos;
    void *staging[TF_OPERATOR_ARRAYS];
    double *parts; // each rank's results of one kernel
} tf_detours;

// The host memory that they need.
int64_t tf_detour_bytes(const tf_plan *plan, bool is_host);
// NULL if the plan has none.
tf_detours *tf_new_detours(tf_context *ctx, const tf_plan *plan, tf_backend *backend);
void tf_free_detours(tf_detours *detours);
// Launches any step of the plan, with whatever must come before and after it.
void tf_launch_with_detours(tf_detours *detours, const tf_launch *launch);

#endif
