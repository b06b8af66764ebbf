// Where a plan's arrays live and its steps run. The control flow around them is always the host's.
#ifndef TF_RUNTIME_BACKEND_H
#define TF_RUNTIME_BACKEND_H

#include "codegen/abi.h"
#include "ir/plan.h"
#include "operators/operator.h"

typedef struct {
    const tf_step *step;
    void *const *arrays; // the kernel's accesses, and then the operator's
    const double *scalars;
    int64_t first, count; // the views, by their places among the partition's rows, or among all
    double *results;      // of the kernel's reductions
} tf_launch;

// `rows` runs of `bytes`, which lie `pitch` apart in the back end and end to end on the host.
typedef struct {
    void *array, *host;
    int64_t bytes, rows, pitch;
} tf_transfer;

typedef struct tf_backend tf_backend;
struct tf_backend {
    bool is_host;
    void *(*allocate)(tf_backend *backend, int64_t bytes); // zeroed; free it with tf_release
    void (*upload)(tf_backend *backend, tf_transfer transfer);
    void (*download)(tf_backend *backend, tf_transfer transfer);
    // A launch with no reductions may return before its work is done.
    void (*launch)(tf_backend *backend, const tf_launch *launch);
    // At the end of a section, and so not to be waited for.
    void (*flush)(tf_backend *backend);
    void (*wait)(tf_backend *backend);
    // The thread is the machine's from `true` until `false`.
    void (*claim_thread)(tf_backend *backend, bool claimed);
    void (*close)(tf_backend *backend);
    // The last draw, from which a back end can tell the coming ones.
    struct tf_stream *stream;
    double draw;
    void (*trim)(tf_backend *backend); // frees what only the early steps need; may be NULL
};

static inline tf_transfer tf_run_of_bytes(void *array, const void *host, int64_t bytes) {
    return (tf_transfer){array, (void *)host, bytes, 1, bytes};
}

tf_backend *tf_cpu_backend(tf_context *ctx, const tf_plan *plan, tf_kernel_function **kernels,
                           int threads);
// What it allocates for itself: for the early steps alone, or for the rest.
int64_t tf_cpu_scratch_bytes(const tf_plan *plan, int threads, bool early);

#endif
