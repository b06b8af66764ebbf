// Decides when slabs exchange halos. Each stencil uses up some of its inputs' halos, so it keeps
// count of how many slices of each are still valid, and asks for fresh ones only when they run out.
// Every slab keeps the same count, whether or not it has a neighbour on that side.
#ifndef TF_IR_HALO_H
#define TF_IR_HALO_H

#include "ir/plan.h"

typedef struct {
    tf_context *ctx;
    // Must make `depth` slices valid on both sides of the array.
    void (*refresh)(void *user, const tf_storage *storage, void *array, int depth);
    void *user;
    tf_map arrays; // clear it when arrays are changed from outside
    const tf_step *began_round;
    int64_t round;
} tf_halos;

// Marks the steps that are in a chain, or lead one. A chain is a loop of nothing but kernels.
void tf_find_chains(tf_context *ctx, const tf_block *block);
// Call before each step. `arrays` is as a launch has it, and only the addresses are used.
void tf_track_halos(tf_halos *halos, const tf_step *step, void *const *arrays);
// What one exchange sends to one neighbour.
int64_t tf_halo_bytes(const tf_plan *plan, const tf_storage *storage, int depth);

#endif
