// What the files of this folder share, and nothing outside it sees. Each file calls only those
// listed before it; lowering calls back through the tf_host.
#ifndef TF_ENGINE_EVALUATE_EVALUATOR_H
#define TF_ENGINE_EVALUATE_EVALUATOR_H

#include "engine/evaluate/turns.h"
#include "io/read_ahead.h"

typedef struct {
    tf_shape argument;
    const tf_built_operator *built;
} tf_shaped_operator;

// What a node keeps from one slab to the next.
typedef struct {
    tf_tally tally;
    // The numbers that lowering asked for, in order, which the first time took a sweep each.
    TF_LIST(double) answers;
    int answered;
    // Of a file.
    const double *air;
    tf_read_ahead *ahead;
    tf_findings findings;
    int slabs_read;
    bool is_checked, is_reported;
} tf_turn_record;

typedef struct tf_node_record {
    tf_node_state state;
    bool awaits_solver; // it is a solver, or depends on one
    bool is_declared;   // in this revision
    bool is_complete;   // it has been declared or built, in this revision or an earlier one
    bool is_new;        // it, or something that it needs, took over nothing
    bool has_stand_ins; // something built for it rests on a number that was not known yet
    const tf_plan *draft_plan;
    const tf_built_operator *built;
    TF_LIST(tf_shaped_operator) by_shape; // of a type that takes its shape from its argument
    const tf_inverse *inverse;
    struct tf_projection *projections[2]; // for the caller's arrays: forward, and adjoint
    tf_turn_record in_turn;
    TF_LIST(const tf_partition *) partitions;
    // A fingerprint that also tells apart two readings of one file, or two runs of one solver.
    uint64_t lineage, serial;
    // The revisions whose pools hold this record, what was declared or built, and its history.
    const tf_revision *home, *made_in, *ran_in;
    const tf_progress *inherited_history;
    struct tf_node_record *next_retired;
} tf_node_record;

typedef struct tf_evaluator {
    tf_host host; // first, so that its callbacks can find their revision
    tf_revision *revision, *older;
    tf_node_record *records; // by node index; NULL once they are retired
    tf_map callbacks;
    tf_turn_record *lowering; // of the node that is being lowered for slabs in turn; or NULL
    uint64_t definitions_hash, projectors_hash;
} tf_evaluator;

static inline tf_node_record *tf_record_of(const tf_revision *revision, const tf_node *node) {
    return &revision->evaluator->records[node->index];
}

// fingerprint.c
void tf_hash_graph(tf_revision *revision);
// Of the node, without those that it needs.
uint64_t tf_hash_node(tf_revision *revision, const tf_node *node);

// agreement.c: each refuses what differs between the ranks
void tf_compare_on_ranks(tf_context *ctx, tf_place place, uint64_t hash, const char *what);
void tf_compare_graphs(const tf_revision *revision);
void tf_compare_files(tf_context *ctx, const tf_node_state *state);
// Of some of a file's lines, and its geometry.
uint64_t tf_sample_hash(tf_context *ctx, const tf_node_state *state);

// scan_check.c, for a file that has just been read
// False if it is a slab of a cone beam that lacks the source's plane, and so tells nothing.
bool tf_check_scan(tf_revision *revision, const tf_node_state *data);

// programs.c
// As tf_lower_node, in the pool in use.
const tf_lowered *tf_lower_here(tf_revision *revision, const tf_node *node);

// slab_files.c, for slabs in turn
// The slab in hand of a file. It starts on the next.
void tf_load_turn(tf_revision *revision, tf_node_state *state);

// compute.c
// Whether the program's inputs can be had without running a solver before its turn.
bool tf_can_run(const tf_revision *revision, const tf_program *program);
// Compiles and runs an expression's program, on the slab in hand if there is one. A list comes in
// `dtype`.
tf_array tf_run_once(tf_revision *revision, const tf_lowered *lowered, tf_dtype dtype,
                     tf_tally *tally);
// Loads what the operator of this node holds, such as its matrix.
void tf_prepare_operator(tf_revision *revision, const tf_node *node);

// sweep.c
// Of an expression whose result is not cut, whatever sweeps that takes. A list comes in float64.
tf_array tf_run_expression(tf_revision *revision, const tf_lowered *lowered);

// declare.c
// Works out a node's shapes without computing it.
tf_node_state *tf_declare(tf_revision *revision, const tf_node *node);

// operators.c
// `argument` may be NULL.
const tf_built_operator *tf_build_operator(tf_revision *revision, const tf_node *node,
                                           const tf_shape *argument);

// norms.c, composed_norm.c
// One for each subset, valid until the next call; or NULL if a callback is missing.
const double *tf_squared_norms_of(tf_revision *revision, const tf_node *node, const tf_operator *op,
                                  const tf_partition *subsets);
// False if it needs work that may not be done yet.
bool tf_composed_squared_norms(tf_revision *revision, tf_ir *ir, const tf_normal_map *map,
                               double *squares);

// host.c
void tf_connect_host(tf_revision *revision);

// slabs.c
// Finds what must be cut alike, and any obstacle. The plans are by node index, and some are NULL.
void tf_survey_graph(tf_revision *revision, tf_slab_plan *slabs, const tf_plan **plans);
// Decides for the whole graph whether it can be cut into so many slabs.
void tf_plan_slabs(tf_revision *revision, tf_part part);

// reuse.c
void tf_retire_records(tf_revision *revision);
// Makes the revision's records, from the retired ones where they are the same.
void tf_make_records(tf_revision *revision);

#endif
