// What the two halves of fusion share: fuse.c groups a region's values, and kernel.c turns each
// group into a step.
#ifndef TF_IR_FUSE_H
#define TF_IR_FUSE_H

#include "ir/plan.h"

typedef struct {
    int position;
    tf_type type;
    tf_layout layout;
    tf_value *application;
    tf_value *operands[2]; // that the operator reads from memory
    bool sealed;           // nothing more may join it
    bool is_shared;
    TF_LIST(const tf_assignment *) stores;
    tf_values reductions, exports; // exports are stored for later groups
} tf_group;

typedef struct {
    tf_group *home; // NULL if each kernel that needs it works it out
    int earliest;   // the first position at which it can be worked out
    int level;      // the most operators on any path to it
    int shifts;     // of it, in the region
    bool in_memory; // it will be stored whether or not a later group would rather redo it
    tf_storage *storage;
} tf_placement;

typedef struct {
    tf_plan *plan;
    tf_context *ctx;
    tf_region *region;
    TF_LIST(tf_group *) groups;
    tf_map placements;
    tf_map diverted; // variables written to a spare buffer, and swapped in at the end
} tf_fusion;

static inline tf_placement *tf_placement_of(tf_fusion *fusion, const tf_value *value) {
    tf_placement *placement = tf_map_get(&fusion->placements, value);
    if (!placement) {
        placement = TF_NEW(fusion->ctx, tf_placement, 1);
        tf_map_put(fusion->ctx, &fusion->placements, value, placement);
    }
    return placement;
}

// A variable, an input, or part of one.
static inline bool tf_is_stored(const tf_value *value) {
    return value->op == TF_OP_READ || value->op == TF_OP_INPUT || value->op == TF_OP_ENTRY;
}

// Later groups must be built first, since they decide what a group exports.
tf_step *tf_build_step(tf_fusion *fusion, tf_group *group);

#endif
