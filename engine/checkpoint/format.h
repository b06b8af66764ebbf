// What the writer and the reader of checkpoints share.
#ifndef TF_ENGINE_CHECKPOINT_FORMAT_H
#define TF_ENGINE_CHECKPOINT_FORMAT_H

#include <math.h>
#include <omp.h>

#include "engine/checkpoint/checkpoint.h"
#include "engine/files/files.h"
#include "engine/files/spool.h"

enum {
    TF_CHECKPOINT_VERSION = 1, // of the layout of the file
    TF_LOOP_STATE_SIZE = 10,   // numbers in /standing, which say where the solver's loop was
};

struct tf_checkpoint {
    tf_context *ctx;
    const char *path;
    double seconds, due;
    bool resumes;
    bool is_ours;          // this session wrote it, or went on from it
    tf_revision *revision; // of the run
    tf_stored *found;      // open while the run goes on from it
};

static inline void tf_schedule_checkpoint(tf_checkpoint *checkpoint) {
    bool is_sweeping = checkpoint->revision->turns && checkpoint->revision->turns->pool;
    checkpoint->due =
        checkpoint->seconds > 0 && !is_sweeping ? omp_get_wtime() + checkpoint->seconds : INFINITY;
}

// contents.c
// A variable that a checkpoint holds, with its name in the file.
typedef struct {
    const tf_variable *variable;
    const char *path, *representation;
    bool is_optional; // the iterations do not depend on it
} tf_kept_state;
typedef TF_LIST(tf_kept_state) tf_kept_states;
tf_kept_states tf_states_to_keep(tf_context *ctx, const tf_plan *plan);
const char *tf_finished_path(tf_context *ctx, const tf_node *node, const tf_node_output *output);
double tf_checkpoint_bytes(tf_revision *revision);

// slabs.c
void tf_write_sweep(tf_revision *revision, tf_output_file *file);
// Refuses a spool whose slices are not those that the checkpoint counts on.
void tf_check_spooled(tf_checkpoint *checkpoint, tf_node_output *output, const char *path,
                      const int32_t *is_done);

// refusals.c
_Noreturn void tf_refuse_checkpoint(const tf_checkpoint *checkpoint, const char *why);
// The first line in which two identities differ; NULL if they have the same lines.
const char *tf_difference(tf_context *ctx, const char *stored, const char *present);

// identity.c
// What must be the same for a checkpoint to apply: a line for each node.
const char *tf_graph_identity(tf_revision *revision);
// When a solver stops, as the graph says it.
const char *tf_stop_identity(const tf_revision *revision, const tf_node *node);

#endif
