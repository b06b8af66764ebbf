// What a user is told about a solver that did not end well.
#ifndef TF_ENGINE_RUN_ADVICE_H
#define TF_ENGINE_RUN_ADVICE_H

#include "engine/evaluate/revision.h"
#include "runtime/solve.h"

// Sentences on what to change, after it diverged.
const char *tf_divergence_advice(tf_revision *revision, const tf_node *node);
// Warns of a result that is outside the objective's domain, or further off than was asked for.
void tf_judge_result(const tf_node *node, const tf_solver_run *run);

#endif
