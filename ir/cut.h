// Splits a plan among ranks. A projector that works slice by slice is cut into slabs, and so is
// every array that meets its image or its data. The arrays that a stencil crosses get halos: copies
// of the neighbours' nearest slices, on which each rank repeats their work.
#ifndef TF_IR_CUT_H
#define TF_IR_CUT_H

#include "ir/plan.h"

// Sets of things that must be cut along the same axis: steps, storages, inputs and variables.
typedef struct tf_cutting {
    tf_context *ctx;
    tf_map sets;
    const char *obstacle; // the first reason found why slabs cannot work
} tf_cutting;

bool tf_works_in_slabs(const tf_context *ctx, const tf_operator *op);

void tf_tie(tf_cutting *cutting, const void *a, const void *b);
void tf_pin(tf_cutting *cutting, const void *thing, int axis);
// -1 for a thing that every rank holds whole.
int tf_cut_axis(tf_cutting *cutting, const void *thing);
// Ties and pins all that the plan's steps demand.
void tf_survey_plan(tf_cutting *cutting, const tf_plan *plan);
// Looks for an obstacle, once everything has been surveyed.
void tf_check_cuts(tf_cutting *cutting, const tf_plan *plan);
// This rank's slab of an array, with no halos.
tf_cut tf_cut_of(tf_context *ctx, tf_shape shape, int axis);

// For tf_compile: confines the steps and storages to this rank's slab; and then, once slots have
// been given out by the whole sizes, which all ranks share, shrinks the slots.
void tf_cut_plan(tf_plan *plan);
void tf_shrink_slots(tf_plan *plan);

#endif
