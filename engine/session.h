// A session: one graph, and what is known of each node as it is checked, explained or run.
#ifndef TF_ENGINE_SESSION_H
#define TF_ENGINE_SESSION_H

#include "base/gather.h"
#include "base/pool.h"
#include "geometry/circular.h"
#include "io/export.h"
#include "io/load.h"
#include "io/output.h"
#include "ir/slabs.h"
#include "operators/cone/cone.h"
#include "operators/fbp/weights.h"
#include "operators/parallel/parallel.h"
#include "operators/pet.h"
#include "runtime/solve.h"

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
    tf_span band;       // the rows of its data that a CT projector keeps
    tf_inverse inverse; // once it has been asked for
    const tf_scanner *scanner;
    double found_centre; // a column of the file, for centre="auto"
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
    uint64_t fingerprint; // of all that its result depends on
    uint64_t data_hash;   // of a file's elements as they were read; 0 until it is needed
} tf_entry_state;

// What a caller has attached to an id.
typedef struct {
    const char *id;
    tf_tensor array;
    uint64_t version; // of the array, or of the callback
    int (*callback)(const tf_task *task, void *user);
    void *user;
    tf_operators tasks;
} tf_attachment;

// The solver whose machine is alive.
typedef struct {
    tf_entry_state *state; // NULL if there is none
    const tf_lowered *lowered;
    const tf_plan *plan;
    tf_solver_run run;
    bool is_lent; // its iterate stands in for its result
} tf_active;

typedef struct {
    const char *path;
    double seconds, due;
    bool resumes;
    bool is_ours;            // this run wrote it, or went on from it
    struct tf_stored *found; // open while the run goes on from it
} tf_checkpointing;

struct tf_session {
    tf_host host; // first, so that the host's callbacks can find their session
    tf_context ctx;
    tf_xml *xml;
    tf_graph *graph;
    tf_entry_state *states;            // by node index
    TF_LIST(tf_entry_state *) earlier; // the states of the graph as it was before each change
    TF_LIST(tf_attachment *) attachments;
    tf_phase phase;
    bool is_checked, has_run, is_busy;
    int position; // in the graph's order, of the next node to compute; -1 before the start
    tf_active active;
    const char *wanted; // if not NULL, a run computes only this id and what it needs
    const char *label;  // if not NULL, what progress reports call that one
    tf_checkpointing checkpoint;
    bool on_gpu, keeps_state, keeps_data, has_own_threads;
    tf_hardware hardware;
    tf_code_cache code;
    tf_compile_options options;
    const char *obstacle;                  // to slabs
    uint64_t setting_hash, projector_hash; // parts of the fingerprints
    locale_t c_locale;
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

// An id called "auto" keeps its meaning.
static inline bool tf_finds_centre(const tf_node *node) {
    const tf_setting *centre =
        tf_is(node, "operator") && node->definition->native ? tf_setting_of(node, "centre") : NULL;
    return centre && tf_same(centre->text, "auto") && !centre->nodes.count;
}

// host.c
void tf_connect_host(tf_session *session);

// evaluate.c
void tf_check_graph(tf_session *session);
// Works out a node's shapes without computing it.
tf_entry_state *tf_declare(tf_session *session, const tf_node *node);
tf_lowered *tf_lower_node(tf_session *session, const tf_node *node);
tf_product *tf_compute(tf_session *session, const tf_node *node);
// Computes the program's inputs, and compiles it.
tf_machine *tf_start_machine(tf_session *session, tf_program *program, const tf_plan **plan);
// Takes a result from a machine.
tf_array tf_collect(tf_session *session, tf_machine *machine, const tf_result *result,
                    tf_dtype dtype, bool copy);
// Once its products' arrays are there.
void tf_mark_ready(tf_entry_state *state);
// Whether the program's inputs can be had without running a solver before its turn.
bool tf_can_run(const tf_session *session, const tf_program *program);
// Compiles and runs an expression's program.
tf_array tf_run_expression(tf_session *session, const tf_lowered *lowered);

// run.c
// Goes on for so many iterations, or to the end.
void tf_run_graph(tf_session *session, int64_t iterations);
void tf_extend_run(tf_session *session, int64_t iterations);
// Forgets where the run stands, but not the results that it has finished.
void tf_abandon_run(tf_session *session);
// The result, or the iterate of a solver that is under way; NULL if there is neither.
const tf_array *tf_result_so_far(tf_session *session, const tf_node *node);

// inherit.c: what a changed graph keeps of the one before
void tf_inherit(tf_session *session, tf_entry_state *state);
void tf_retire_states(tf_session *session);
void tf_drop_unclaimed(tf_session *session);
void tf_drop_result(tf_session *session, tf_entry_state *state);
// Of a node and all that it depends on, with the data of their files, which it loads.
uint64_t tf_fingerprint(tf_session *session, const tf_node *node);
// Its element, type and attributes on one line, in a fixed order and without those in `left_out`.
const char *tf_node_line(tf_session *session, const tf_node *node, const char *left_out);
// The users' definitions, and the precision.
uint64_t tf_hash_setting(tf_session *session);
// Of a file node's elements, which must be loaded the first time.
uint64_t tf_data_hash(tf_session *session, tf_entry_state *state);

// checkpoint.c, resume.c, identity.c
enum { TF_CHECKPOINT_VERSION = 1, TF_LOOP_STATE_SIZE = 10 };
const char *tf_finished_path(tf_context *ctx, const tf_node *node, const tf_product *product);
void tf_write_checkpoint(tf_session *session);
double tf_checkpoint_bytes(tf_session *session);
// The variables that a checkpoint holds, with their names in it.
typedef struct {
    const tf_variable *variable;
    const char *path, *representation;
    bool is_optional; // the iterations do not depend on it
} tf_kept_state;
typedef TF_LIST(tf_kept_state) tf_kept_states;
tf_kept_states tf_states_to_keep(tf_context *ctx, const tf_plan *plan);
// What must be the same for a checkpoint to apply: a line for each node.
const char *tf_graph_identity(tf_session *session);
// When a solver stops, as the graph says it.
const char *tf_stop_identity(tf_session *session, const tf_node *node);
// Opens the checkpoint if the run is to go on from one, and takes its finished results.
void tf_begin_checkpoints(tf_session *session);
// Refuses data other than the checkpoint's.
void tf_check_data(tf_session *session, tf_entry_state *state);
// Returns whether the checkpoint has the active solver's state.
bool tf_resume_solver(tf_session *session);

// split.c: how ranks share the graph
void tf_split_graph(tf_session *session);
// Has the node's program make its results in the slabs that the graph wants.
void tf_tie_results(tf_session *session, const tf_entry_state *state, const tf_lowered *lowered);
// The node's program as it was checked, anew, with its results tied.
const tf_lowered *tf_lower_outline(tf_session *session, const tf_entry_state *state);
tf_slab tf_product_slab(tf_session *session, const tf_product *product);
void tf_explain_split(tf_session *session, tf_text *out);
void tf_explain_traffic(tf_text *out, const tf_plan *plan);

// agreement.c: each refuses what differs between the ranks
void tf_compare_on_ranks(tf_session *session, tf_place place, uint64_t hash, const char *what);
void tf_compare_graphs(tf_session *session);
void tf_compare_files(tf_session *session, const tf_entry_state *state);

// norms.c, composed_norm.c
// False if it needs work that may not be done yet.
bool tf_composed_squared_norm(tf_session *session, tf_ir *ir, tf_value *unknown, tf_value *normal,
                              double *squared);
const double *tf_norms_of(tf_session *session, const tf_node *node, const tf_operator *op,
                          const tf_partition *subsets);

// external.c
tf_attachment *tf_attachment_of(tf_session *session, const char *id, bool create);
const tf_operator *tf_callback_operator(tf_session *session, const tf_node *node, const char *name,
                                        tf_shape input, tf_shape result);
void tf_build_external(tf_session *session, const tf_node *node, tf_built_operator *built);
// Refuses an attachment that fits no node, and with `complete`, an external node that has none.
void tf_check_attachments(tf_session *session, bool complete);

// memory.c
// Which nodes a run computes, by index.
bool *tf_needed_nodes(tf_session *session);
// By index, the last position in the graph's order at which each result is read.
int *tf_last_uses(tf_session *session, const bool *needed);
const tf_plan *tf_outline_plan(tf_session *session, tf_entry_state *state);
// On one rank.
double tf_peak_bytes(tf_session *session);
double tf_peak_gpu_bytes(tf_session *session);
// Of the whole results that go into the output.
double tf_output_bytes(tf_session *session);
void tf_open_device(tf_session *session);
// Refuses a graph that does not fit the host or the device, which it opens.
void tf_check_memory(tf_session *session);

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
// An attribute that is so many sizes; of rank 0 if it is not given.
tf_shape tf_shape_of(tf_session *session, const tf_node *node, const char *name, int fewest,
                     int most);
// Changes the sizes that 'voxel-size' gives.
void tf_read_voxel_size(tf_session *session, const tf_node *node, double voxel[3]);
// `length` is that of the axis.
tf_span tf_range_of(tf_session *session, const tf_node *node, const char *name, int64_t length);

// data.c
void tf_declare_file(tf_session *session, tf_entry_state *state);
// In scan_check.c; for a file that has just been read.
void tf_check_scan(tf_session *session, const tf_entry_state *data);
// The scan's centre of rotation, as a column of its data.
double tf_centre_of_data(tf_session *session, const tf_node *data, const tf_scan *scan,
                         tf_place place);

// sinograms.c
// The projector's, with the segments that it keeps; NULL if neither of its attributes gives one.
const tf_scanner *tf_scanner_of(tf_session *session, const tf_node *projector);
// Gives a sinogram the segments of the projector that it is used with, in that order.
tf_source *tf_match_sinogram(tf_session *session, const tf_node *node, tf_source *source);

// operators.c, ct_projector.c, pet_projector.c, subsets.c, voxels.c
tf_built_operator *tf_build_operator(tf_session *session, const tf_node *node,
                                     const tf_shape *image);
// Loads what the operator of this node holds: its matrix or its kernel.
void tf_prepare_operator(tf_session *session, const tf_node *node);
void tf_build_ct(tf_session *session, const tf_node *node, tf_built_operator *built);
void tf_build_pet(tf_session *session, const tf_node *node, tf_built_operator *built);
const tf_partition *tf_build_partition(tf_session *session, const tf_node *node, int64_t rows);
tf_draws tf_build_sampler(tf_session *session, const tf_node *node, int64_t count);
// Returns the projector that gives the size; with none, it is 1.
const tf_node *tf_voxel_size(tf_session *session, const tf_node *node, tf_shape image,
                             double size[3]);

// explain.c, describe.c, list.c, schema.c, info.c, save.c
const char *tf_explain_graph(tf_session *session, tf_emit emit);
void tf_describe_plan(tf_text *out, const tf_plan *plan, bool is_solver);
const char *tf_list_types(tf_context *ctx, const tf_library *library, const char *name);
const char *tf_schema_text(tf_context *ctx, const tf_library *library);
const char *tf_file_summary(tf_context *ctx, const char *path);
// Refuses a file of so many bytes that cannot be written there, or that is an input.
void tf_check_target(tf_session *session, const char *path, double bytes);
void tf_check_room(tf_session *session, const char *path, double bytes, const char *what);
void tf_save_results(tf_session *session, const char *path);
void tf_save_history(tf_context *ctx, tf_output_file *file, const char *id,
                     const tf_history *history);
// The columns that come from tf_progress. The first is whole numbers, and the last needs a
// reference.
extern const struct tf_history_column {
    const char *name;
    size_t offset;
} tf_history_columns[6];
void tf_save_slices(tf_session *session, const char *path);
void tf_export_result(tf_session *session, const char *id, const char *path);
// Returns whether anything gives the result's voxels a size; if not, it is 1.
bool tf_result_voxels(tf_session *session, const tf_node *node, double size[3]);
// Builds and checks the graph, if it has changed.
void tf_ensure_checked(tf_session *session);
// Refuses an id that has no result.
const tf_node *tf_saved_node(tf_session *session, const char *id);

#endif
