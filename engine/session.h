// A session: one graph, and what is known of each node as it is checked, explained or run.
#ifndef TF_ENGINE_SESSION_H
#define TF_ENGINE_SESSION_H

#include "io/load.h"
#include "ir/lower/lower.h"
#include "ir/plan.h"
#include "operators/scan.h"
#include "runtime/history.h"

// How much work lowering may cause. While checking it causes none; explaining may load data and
// estimate norms, but runs no solver.
typedef enum { TF_CHECKING, TF_EXPLAINING, TF_RUNNING } tf_phase;

// A node's result, or a member of a solver that another node reads.
typedef struct {
    const char *member;
    tf_known known;
    tf_array array;
} tf_product;

typedef struct {
    tf_shape image; // for an operator that takes its shape from its argument
    tf_operators stages;
    tf_scan scan;
    const tf_scanner *scanner;
} tf_built_operator;

typedef struct {
    const tf_node *node;
    bool declared, ready;
    bool awaits_solver; // it is a solver, or depends on one
    bool provisional;   // something built for it rests on a number that was not known yet
    TF_LIST(tf_product *) products;
    tf_lowered *outline; // its program as it was checked; NULL for a file
    const tf_plan *outline_plan;
    tf_reading reading;
    tf_geometry geometry;
    const tf_sparse *sparse;
    TF_LIST(tf_built_operator *) operators;
    TF_LIST(const tf_partition *) partitions;
    tf_history history;
} tf_entry_state;

struct tf_session {
    tf_host host; // first, so that the host's callbacks can find their session
    tf_context ctx;
    tf_xml *xml;
    tf_graph *graph;
    tf_entry_state *states; // by node index
    tf_phase phase;
    bool is_checked, has_run;
    int threads;
    tf_compile_options options;
    void (*on_progress)(const tf_progress *progress, void *user);
    void *progress_user;
    tf_names inputs; // every file that the graph reads
    tf_map norms;    // by operator, and then by partition
};

static inline tf_entry_state *tf_state_of(const tf_session *session, const tf_node *node) {
    return &session->states[node->index];
}

static inline bool tf_has_result(const tf_node *node) {
    return tf_is(node, "data") || tf_is(node, "solver");
}

// Whether the result goes into the output file.
static inline bool tf_is_saved(const tf_node *node) {
    return tf_is(node, "solver") || (tf_is(node, "data") && tf_same(tf_word(node, "save"), "true"));
}

// host.c
void tf_connect_host(tf_session *session);

// evaluate.c
void tf_check_graph(tf_session *session);
// Works out a node's shapes without computing it.
tf_entry_state *tf_declare(tf_session *session, const tf_node *node);
tf_lowered *tf_lower_node(tf_session *session, const tf_node *node);
tf_product *tf_compute(tf_session *session, const tf_node *node);
// Whether the program's inputs can be had without running a solver before its turn.
bool tf_can_run(const tf_session *session, const tf_program *program);
// Compiles and runs an expression's program.
tf_array tf_run_expression(tf_session *session, const tf_lowered *lowered);
void tf_run_graph(tf_session *session);

// memory.c
// Which nodes a run computes, by index.
bool *tf_needed_nodes(tf_session *session);
// By index, the last position in the graph's order at which each result is read.
int *tf_last_uses(tf_session *session, const bool *needed);
double tf_peak_bytes(tf_session *session);

// numbers.c: the attributes of nodes that the engine builds itself
typedef struct {
    double *at;
    int64_t count;
} tf_numbers;
// The attribute, or its default, with its items joined; a count of 0 if there is neither. Where it
// depends on a solver that has not run, ones stand in, unless it `shapes` an array.
tf_numbers tf_numbers_of(tf_session *session, const tf_node *node, const char *name, bool shapes,
                         int64_t subsets);
double tf_number_of(tf_session *session, const tf_node *node, const char *name, double otherwise);
double tf_positive_of(tf_session *session, const tf_node *node, const char *name, double otherwise);
int64_t tf_whole(tf_session *session, const tf_node *node, const char *name, double number,
                 int64_t least, int64_t most);
uint32_t tf_seed_of(tf_session *session, const tf_node *node);
// `length` is that of the axis.
tf_span tf_range_of(tf_session *session, const tf_node *node, const char *name, int64_t length);

// data.c
void tf_declare_file(tf_session *session, tf_entry_state *state);

// operators.c, projectors.c, subsets.c, voxels.c
const tf_built_operator *tf_build_operator(tf_session *session, const tf_node *node,
                                           const tf_shape *image);
// Loads what the operator of this node holds: its matrix or its kernel.
void tf_prepare_operator(tf_session *session, const tf_node *node);
void tf_build_ct(tf_session *session, const tf_node *node, tf_built_operator *built);
void tf_build_pet(tf_session *session, const tf_node *node, tf_built_operator *built);
const tf_partition *tf_build_partition(tf_session *session, const tf_node *node, int64_t rows);
tf_draws tf_build_sampler(tf_session *session, const tf_node *node, int64_t count);
// Returns whether anything gives a size; if not, it is 1.
bool tf_voxel_size(tf_session *session, const tf_node *node, tf_shape image, double size[3]);

// explain.c, describe.c, list.c, save.c
const char *tf_explain_graph(tf_session *session, tf_emit emit);
void tf_describe_plan(tf_text *out, const tf_plan *plan, bool is_solver);
const char *tf_list_types(tf_context *ctx, const tf_library *library, const char *name);
void tf_check_target(tf_session *session, const char *path);
void tf_save_results(tf_session *session, const char *path);
void tf_save_slices(tf_session *session, const char *path);
void tf_export_result(tf_session *session, const char *id, const char *path);
// Refuses an id that has no result.
const tf_node *tf_saved_node(tf_session *session, const char *id);

#endif
