// Makes a run fit the memory that it may have: whole if it can, or else as slabs in turn.
#ifndef TF_ENGINE_MEMORY_FIT_H
#define TF_ENGINE_MEMORY_FIT_H

#include "engine/memory/memory.h"

// In bytes, on each rank.
typedef struct {
    double host, device;
} tf_room;

// What each rank may take: the limit, or what is free if that is less.
double tf_memory_allowance(const tf_revision *revision);
// Opens the device, if the graph is for one. It returns NULL, or else why that failed.
const char *tf_try_device(tf_revision *revision);
// Sets revision->turns if the graph needs that, or with `in_turn`. It returns NULL, or else a
// sentence on why the graph cannot fit. The device counts only if it is open.
const char *tf_plan_memory(tf_revision *revision, tf_run_goal goal, bool in_turn);
// The same, but it refuses a graph that does not fit the host or the device, which it opens.
void tf_fit_memory(tf_revision *revision, tf_run_goal goal, bool in_turn);

// smaller.c
// Settings of the scan with which the whole graph would fit, as a clause; or an empty text.
const char *tf_smaller_scan(tf_revision *revision, tf_run_goal goal, tf_room room);

#endif
