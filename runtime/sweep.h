// Runs kernels over their index spaces on all threads, several to a trip through memory.
#ifndef TF_RUNTIME_SWEEP_H
#define TF_RUNTIME_SWEEP_H

#include "codegen/abi.h"
#include "ir/plan.h"

// Kernels in one trip through memory. Each lags behind the one before, so more would outgrow the
// cache.
enum { TF_MOST_QUEUED = 33 };

// A kernel with its arguments.
typedef struct {
    const tf_kernel *kernel;
    tf_kernel_function *function;
    void *const *arrays;
    const double *scalars;
} tf_job;

// `whole` is the index space. Thread t folds its reductions into partials + t * stride.
void tf_sweep(tf_job job, tf_range whole, int threads, double *partials, int64_t stride);

// Kernels over one index space, which wait so that they can run together.
typedef struct {
    int threads, count;
    int64_t element_size;
    tf_job jobs[TF_MOST_QUEUED];
    int array_room, scalar_room; // for each job
    void **arrays;
    double *scalars;
    struct tf_progress_mark *marks;
} tf_queue;

tf_queue *tf_new_queue(tf_context *ctx, const tf_plan *plan, int threads);
// Copies the job's arguments. Flushes first if the job cannot join those that wait.
void tf_enqueue(tf_queue *queue, tf_job job);
// Only if a job that waits would write at that address.
void tf_flush_for(tf_queue *queue, const void *address);
void tf_flush(tf_queue *queue);

#endif
