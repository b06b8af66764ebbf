// Takes a solver over the slabs in turn. Every slab makes as many iterations as the first, and the
// last sees the sums of all, so its history is that of the whole volume.
#ifndef TF_ENGINE_RUN_SLABS_H
#define TF_ENGINE_RUN_SLABS_H

#include "engine/checkpoint/checkpoint.h"
#include "engine/evaluate/turns.h"

typedef struct {
    tf_revision *revision;
    tf_node_state *state;
    tf_slabs slabs; // in the order in which they are taken; none if the solver runs whole
    int round;
    bool is_band; // its one slab is all that it needs
    // Of the slab in hand.
    const tf_lowered *lowered;
    tf_solver_run *run;
} tf_solver_sweep;

// `run` has its history and its report, and gets a machine for each slab. `checkpoint` may be NULL.
tf_solver_sweep tf_begin_sweep(tf_revision *revision, tf_node_state *state, tf_solver_run *run,
                               tf_checkpoint *checkpoint);
void tf_start_slab(tf_solver_sweep *sweep);
// After tf_conclude. It frees the machine, and returns whether the solver now has its result.
bool tf_finish_slab(tf_solver_sweep *sweep);
// Makes a slab's progress that of the sweep.
void tf_show_sweep(const tf_solver_sweep *sweep, tf_progress *progress);

#endif
