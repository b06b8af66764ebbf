// Finds the reductions that steer a program: those on which an array, a branch or a check depends.
// The others are only watched. Slabs that run in turn can add up a watched reduction as they go,
// but must know one that steers beforehand.
#ifndef TF_IR_STEERING_H
#define TF_IR_STEERING_H

#include "ir/plan.h"

// Marks the steps that make one.
void tf_find_steering(const tf_plan *plan);

#endif
