// Renders a plan's steps as CUDA C: one kernel for each, with its operator inlined as a gather.
// Only numbers and the project's own text go into the source; no name from a graph does.
#ifndef TF_CODEGEN_CUDA_H
#define TF_CODEGEN_CUDA_H

#include "ir/plan.h"
#include "operators/operator.h"

enum {
    TF_CUDA_BLOCK = 256, // threads; every device can hold several such blocks on a multiprocessor
    TF_CUDA_REDUCING_BLOCKS = 2048, // fixed, so that a sum has the same order on every device
};

// The head of a kernel's one parameter. Its arrays follow, and then its scalars in the graph's
// precision; there is room for at least one of each.
typedef struct {
    const int32_t *rows;
    int64_t first, count;
    double *partials; // each reduction has one for each block
    const void *input;
    const void *table[TF_GATHER_TABLES];
} tf_cuda_call;

// Several plans of one precision can share a file.
typedef struct {
    tf_text text;
    tf_names files, kernels; // already in it
} tf_cuda_source;

typedef struct {
    const char *name; // NULL for a step that the host does
    int arrays;       // the kernel's accesses; or 1, for the output of an operator alone
    int64_t extent[3];
    bool by_count; // the call's count of views stands for extent[0]
    int lanes;     // threads for each element
    bool reduces;
} tf_cuda_kernel;

// Returns one entry for each step.
tf_cuda_kernel *tf_render_cuda(tf_cuda_source *source, const tf_plan *plan);
// Depends on nothing but the sizes, so reductions have one order on every device.
int64_t tf_cuda_blocks(const tf_cuda_kernel *kernel, int64_t count);

#endif
