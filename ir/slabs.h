// Cuts a plan into slabs. A projector that works slice by slice is cut, and so is every array that
// meets its image or its data. The arrays that a stencil crosses get halos: copies of the
// neighbouring slabs' nearest slices, on which a slab repeats their work. Nothing here knows of
// MPI.
//
// Slabs that run in turn cannot exchange halos. There every array has the same deep halos, called
// the overlap, and the slab is solved as a problem of its own.
#ifndef TF_IR_SLABS_H
#define TF_IR_SLABS_H

#include "ir/plan.h"

// Sets of things that must be cut along the same axis: steps, storages, inputs and variables.
typedef struct tf_slab_plan {
    tf_context *ctx;
    tf_part part; // the slab that plans are confined to
    // For slabs in turn, in place of `part`: the operator whose image is cut, the slab in hand, and
    // the rows of the data that go with it.
    const tf_operator *projector;
    tf_slab turn[2];
    bool is_spare; // this rank only keeps step with another that has the same slab
    tf_map sets;
    const char *obstacle; // the first reason found why slabs cannot work
} tf_slab_plan;

// Whether it works slice by slice, and has a slice for each slab.
bool tf_works_in_slabs(const tf_slab_plan *slabs, const tf_operator *op);

// Of an array that is cut along that axis, or -1. Side by side, it has no halos.
tf_slab tf_slab_along(const tf_slab_plan *slabs, tf_shape shape, int axis);
// Whether the step takes a band out of an array that is cut, and gives it whole.
bool tf_takes_band(tf_slab_plan *slabs, const tf_step *step);

void tf_cut_alike(tf_slab_plan *slabs, const void *a, const void *b);
void tf_cut_along(tf_slab_plan *slabs, const void *thing, int axis);
// -1 for a thing that is held whole beside every slab.
int tf_slab_axis(tf_slab_plan *slabs, const void *thing);
// Makes all the calls of the two above that the plan's steps demand.
void tf_survey_plan(tf_slab_plan *slabs, const tf_plan *plan);
// For slabs in turn, after that: also cuts what merely has the shape of the image or of the data.
void tf_cut_by_shape(tf_slab_plan *slabs, const void *thing, tf_shape shape);
// How far the step looks along the axis, loads and tests of the edge alike.
int tf_reach_of(const tf_step *step, int axis);
// Looks for an obstacle, once everything has been surveyed.
void tf_check_slabs(tf_slab_plan *slabs, const tf_plan *plan);

// For tf_compile: confines the steps and storages to the one slab; and then, once slots have
// been given out by the whole sizes, which all slabs share, shrinks the slots.
void tf_confine_to_slab(tf_plan *plan);
void tf_shrink_slots(tf_plan *plan);

#endif
