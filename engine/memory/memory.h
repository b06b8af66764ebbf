// Which results a run holds at each moment, and so how much memory it needs.
#ifndef TF_ENGINE_MEMORY_MEMORY_H
#define TF_ENGINE_MEMORY_MEMORY_H

#include "engine/evaluate/revision.h"

// What a run is for.
typedef struct {
    const char *wanted; // if not NULL, only this id and what it needs; otherwise all that is saved
    bool keeps_data;    // nothing is freed, so that another run need not load it
    bool keeps_state;   // the last solver's machine stays in memory, with all that it reads
} tf_run_goal;

// Both are by node index.
typedef struct {
    const bool *needed;
    const int *last_use; // the last position in the graph's order at which its result is read
} tf_lifetimes;

tf_lifetimes tf_plan_lifetimes(const tf_revision *revision, tf_run_goal goal);
// On one rank.
double tf_peak_bytes(tf_revision *revision, tf_run_goal goal);
double tf_peak_gpu_bytes(tf_revision *revision, tf_run_goal goal);
// Of the whole results that go into the output.
double tf_output_bytes(const tf_revision *revision);
// Refuses a graph that does not fit the host or the device, which it opens.
void tf_check_memory(tf_revision *revision, tf_run_goal goal);

#endif
