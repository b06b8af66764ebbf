// Renders a plan's steps as CUDA C: a kernel for each, with its operator inlined as a gather.
// Only numbers and the project's own text go into the source; no name from a graph does.
#ifndef TF_CODEGEN_CUDA_H
#define TF_CODEGEN_CUDA_H

#include "codegen/cuda_grid.h"

// The head of a kernel's one parameter. Its arrays follow, and then its scalars in the graph's
// precision; there is room for at least one of each.
typedef struct {
    const int32_t *rows;
    int64_t first, count;
    int32_t first_block, blocks; // a launch may run only some of the blocks
    double *partials;            // each reduction has one for each block
    const void *input;
    const void *table[TF_GATHER_TABLES];
} tf_cuda_call;

// Several plans of one precision can share a file.
typedef struct {
    tf_text text;
    tf_names files, kernels; // already in it
} tf_cuda_source;

typedef struct {
    const char *name; // NULL for none
    int arrays;       // the kernel's accesses; or 1, for the output of an operator alone
    tf_cuda_grid grid;
} tf_cuda_kernel;

// A step that the host does has neither.
typedef struct {
    tf_cuda_kernel weighing; // if there is one, it comes first, and its output is the other's input
    tf_cuda_kernel main;
} tf_cuda_step;

// Zeroed if the step has no operator with a CUDA form.
tf_gather tf_gather_of(const tf_step *step);
// Returns one entry for each step.
tf_cuda_step *tf_render_cuda(tf_cuda_source *source, const tf_plan *plan);

#endif
