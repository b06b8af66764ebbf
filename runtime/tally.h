// Adds up a program's reductions over slabs that run in turn. Every slab makes the same ones in the
// same order, and is given the total so far, so the last slab sees those of the whole volume.
//
// A reduction that steers cannot be used until it is whole. The first slab to meet one stops there,
// and so do the others; then it is settled, and they all start again.
#ifndef TF_RUNTIME_TALLY_H
#define TF_RUNTIME_TALLY_H

#include "base/pool.h"
#include "ir/plan.h"

typedef struct {
    TF_LIST(double) totals; // in the order in which the step makes them
    int next, settled;
} tf_tally_row;

typedef struct {
    tf_context *ctx;
    tf_pool *pool;
    TF_LIST(tf_tally_row) rows; // by step
    bool has_stopped;           // a slab met a reduction that steers, and is not settled
} tf_tally;

// For a new slab.
void tf_rewind_tally(tf_tally *tally);
// Takes one slab's results, and gives the totals. Fails, with `has_stopped`, if they cannot be
// used.
void tf_add_to_tally(tf_tally *tally, const tf_step *step, double *results);
// Every slab has added to the totals so far.
void tf_settle_tally(tf_tally *tally);
// Forgets what is not settled.
void tf_clear_tally(tf_tally *tally);

// As one list of numbers, for a checkpoint. Give it to tf_release.
double *tf_pack_tally(const tf_tally *tally, int64_t *count);
// False if the numbers are no tally.
bool tf_unpack_tally(tf_tally *tally, const double *numbers, int64_t count);

#endif
