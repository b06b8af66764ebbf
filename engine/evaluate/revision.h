// One revision of a graph, checked, with what is known of each node. All that is made for it lives
// in its pool, which is freed once no later revision has a node that was made in it.
#ifndef TF_ENGINE_EVALUATE_REVISION_H
#define TF_ENGINE_EVALUATE_REVISION_H

#include "base/disk.h"
#include "base/pool.h"
#include "base/ranks.h"
#include "engine/builders/builders.h"
#include "engine/evaluate/engine.h"
#include "runtime/history.h"

// How much work lowering may cause. While checking it causes none; explaining may load data and
// estimate norms, but runs no solver.
typedef enum { TF_CHECKING, TF_EXPLAINING, TF_RUNNING } tf_phase;

// A node's result, or a member of a solver that another node reads.
typedef struct {
    const char *member; // NULL for the result, which comes first
    bool is_saved;      // a member that goes into the output file beside the result
    tf_known known;
    tf_array array;
    // With slabs in turn, for one that is cut and saved: where it goes, and the hash of what is
    // there.
    const tf_disk_place *place;
    uint64_t spooled_hash;
} tf_node_output;

typedef struct {
    const tf_node *node;
    bool ready; // its outputs have their elements
    TF_LIST(tf_node_output *) outputs;
    tf_data_file file;
    const tf_lowered *draft; // its program as it was checked, with stand-ins; NULL for a file
    tf_history history;
    uint64_t fingerprint; // of all that its result depends on, with files by their names
    uint64_t data_hash;   // of a file's elements as they were read; 0 until it is needed
} tf_node_state;

typedef struct tf_revision {
    tf_context *ctx;
    tf_engine *engine;
    tf_pool *pool;
    const tf_xml *given; // before the choices of `auto` were made
    const tf_graph *graph;
    tf_phase phase;
    tf_compile_options options;
    const char *obstacle;   // why ranks cannot take slabs
    struct tf_turns *turns; // NULL unless slabs run in turn
                            // If not NULL, it is called for each file once that has been read.
    void (*on_load)(void *user, tf_node_state *state);
    void *user;
    struct tf_evaluator *evaluator;
} tf_revision;

// revision.c
// Builds and checks a copy of the graph, and retires the revision before. Each node that is as it
// was keeps what was read, built or computed for it.
tf_revision *tf_revise(tf_engine *engine, const tf_xml *xml);
// The same, but it looks at no node until that is asked for.
tf_revision *tf_open_revision(tf_engine *engine, const tf_xml *xml);
// Frees the histories that earlier revisions left, which a caller may hold until the next run.
void tf_forget_histories(tf_engine *engine);

// programs.c
tf_node_state *tf_state_of(const tf_revision *revision, const tf_node *node);
tf_host *tf_host_of(const tf_revision *revision);
// With all that is known in the present phase, and with its results in the graph's slabs.
const tf_lowered *tf_lower_node(tf_revision *revision, const tf_node *node);
// With stand-ins, as the options now stand, in the pool in use; NULL for a file.
const tf_plan *tf_fresh_plan(tf_revision *revision, const tf_node *node);
// The same, made once.
const tf_plan *tf_draft_plan(tf_revision *revision, const tf_node *node);
tf_slab tf_output_slab(const tf_revision *revision, const tf_node_output *output);
// With no elements yet, in its slab, and in the layout of the first program that reads it.
tf_array tf_output_form(const tf_revision *revision, const tf_node_output *output);

// compute.c
// Of a data node.
const tf_array *tf_compute(tf_revision *revision, const tf_node *node);
// Computes the program's inputs, and compiles it. `tally` is for a slab in turn, and may be NULL.
tf_machine *tf_start_machine(tf_revision *revision, tf_program *program, tf_tally *tally);
// Takes a solver's outputs from its machine, and marks it ready.
void tf_collect_outputs(tf_revision *revision, tf_node_state *state, const tf_lowered *lowered,
                        tf_machine *machine, bool copy);
// Once its outputs have their elements.
void tf_mark_ready(tf_node_state *state);
void tf_drop_result(tf_context *ctx, tf_node_state *state);
// Of a file node's elements, which it loads the first time; or of a sample, if they are cut into
// slabs that run in turn.
uint64_t tf_data_hash(tf_revision *revision, tf_node_state *state);
// A fingerprint with files by what they hold, so it loads them.
uint64_t tf_content_fingerprint(tf_revision *revision, const tf_node *node);

// declare.c
tf_attributes tf_attributes_of(tf_revision *revision, const tf_node *node);
// Opens a data node's file or bound array, and does not check that it can be read.
tf_data_file tf_open_node(tf_revision *revision, tf_attributes *attributes);

// projection.c: each refuses a node that is no projector or matrix
tf_shape tf_side_of(tf_revision *revision, const tf_node *node, bool data_side);
// Both arrays are the caller's, in file order.
void tf_project(tf_revision *revision, const tf_node *node, bool adjoint, const tf_array *argument,
                void *result);

// operators.c
// NULL unless the node is an operator that is written in C.
const tf_built_operator *tf_operator_of(tf_revision *revision, const tf_node *node);

// voxels.c
// The projector whose image `node` works on, and so which gives its voxels their size; or NULL.
const tf_node *tf_projector_for(tf_revision *revision, const tf_node *node, tf_shape image);

// fingerprint.c
// Its element, type and attributes on one line, in a fixed order and without those in `left_out`.
const char *tf_node_line(tf_context *ctx, const tf_node *node, const char *left_out);
// The names of its attributes that are paths, for `left_out`.
const char *tf_path_attributes(tf_context *ctx, const tf_node *node);
// Of the users' definitions, and the precision.
uint64_t tf_hash_definitions(tf_context *ctx, const tf_graph *graph);

#endif
