// Which results a run holds at each moment, and so how much memory it needs.
#ifndef TF_ENGINE_MEMORY_MEMORY_H
#define TF_ENGINE_MEMORY_MEMORY_H

#include "engine/evaluate/turns.h"

// What a run is for.
typedef struct {
    const char *wanted; // if not NULL, only this id and what it needs; otherwise all that is saved
    bool keeps_data;    // nothing is freed, so that another run need not load it
    bool keeps_state;   // the last solver's machine stays in memory, with all that it reads
    bool saves_state;   // or it goes to a checkpoint
    // If not NULL, a peak leaves out the nodes that have these, and the program itself.
    const tf_fingerprints *left_out;
} tf_run_goal;

// Both are by node index.
typedef struct {
    const bool *needed;
    const int *last_use; // the last position in the graph's order at which its result is read
} tf_lifetimes;

tf_lifetimes tf_plan_lifetimes(const tf_revision *revision, tf_run_goal goal);
// Of the results that are needed on the way to the wanted one.
tf_fingerprints tf_needed_results(const tf_revision *revision, tf_run_goal goal);
// On one rank. With slabs in turn, it is for the thickest.
double tf_peak_bytes(tf_revision *revision, tf_run_goal goal);
double tf_peak_gpu_bytes(tf_revision *revision, tf_run_goal goal);
// Of the whole results that go into the output.
double tf_output_bytes(const tf_revision *revision);
// Of those that are in memory already.
double tf_ready_bytes(const tf_revision *revision);

#endif
