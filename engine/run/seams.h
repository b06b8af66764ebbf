// Measures how well neighbouring slabs agree where they meet.
#ifndef TF_ENGINE_RUN_SEAMS_H
#define TF_ENGINE_RUN_SEAMS_H

#include "engine/evaluate/turns.h"

// Adds the round's slabs to the position's `size` and `seam`. They must be spooled and marked done.
void tf_measure_seams(tf_revision *revision, const tf_node_output *output, const tf_array *array);
// The worst so far, as a fraction of a typical slice's norm.
double tf_worst_seam(const tf_turns *turns);

#endif
