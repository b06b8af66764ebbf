// Deals a step's elements to threads and blocks. Nothing here depends on the device, so a sum has
// the same order on all of them.
#ifndef TF_CODEGEN_CUDA_GRID_H
#define TF_CODEGEN_CUDA_GRID_H

#include "ir/plan.h"
#include "operators/operator.h"

// In threads. Every device can hold several such blocks on a multiprocessor.
enum { TF_CUDA_BLOCK = 256 };

// A block works through tiles of the result. Without runs, a tile is the next elements in memory.
// With them it is a box, whose axes z, y and x are those of codegen/tiles.cuh.
typedef struct {
    int64_t extent[3]; // by loop level; or with runs, those of one channel along z, y and x
    int64_t channels;  // along z
    bool by_count;     // the call's count of views stands for the number of them
    int lanes;         // threads that share each sum
    int run, width;    // a thread's elements, or 0; and how many of them lie together
    int threads[3];    // along z, y and x
    int axis[3];       // of the result's tf_grid, for z, y and x
    bool reduces;
    double cost, cost_per_view; // of an element, roughly, in instructions
} tf_cuda_grid;

// `gather` is zeroed for a step with no operator.
tf_cuda_grid tf_grid_for_step(const tf_step *step, const tf_gather *gather);
// For the launch that weighs a step's input.
tf_cuda_grid tf_grid_for_weights(const tf_step *step);

// The most views that a call of the step has.
int64_t tf_most_views(const tf_step *step);
// For a call of so many views.
int64_t tf_cuda_blocks(const tf_cuda_grid *grid, int64_t count);
double tf_cuda_cost(const tf_cuda_grid *grid, int64_t count);

#endif
