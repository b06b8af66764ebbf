// Writes a checkpoint. State is stored whole and in file order, so it outlives a change of layout,
// device or number of ranks.
#include <unistd.h>

#include "base/gather.h"
#include "engine/checkpoint/format.h"

static void write_state(tf_context *ctx, tf_output_file *file, tf_machine *machine,
                        const tf_kept_state *state) {
    const tf_variable *variable = state->variable;
    int64_t entries = tf_max(variable->entries, 1);
    if (!variable->type.shape.rank)
        tf_write_column(file, state->path, TF_FLOAT64, tf_scalar_of(machine, variable), entries);
    uint64_t hash = 0;
    for (int64_t entry = 0; entry < entries && variable->type.shape.rank; entry++) {
        tf_array array = tf_borrow_array(machine, variable, entry);
        tf_write_entry(file, state->path, &array, entry, variable->entries);
        hash = tf_mix(hash, tf_hash_all_slabs(ctx, &array));
        tf_return_array(machine, variable, entry, &array, false);
    }
    if (variable->type.shape.rank)
        tf_write_checksum(file, state->path, hash);
    tf_write_label(file, state->path, "representation", state->representation);
}

static void write_finished(tf_revision *revision, tf_output_file *file,
                           const tf_node_state *state) {
    tf_context *ctx = revision->ctx;
    TF_EACH (output, state->outputs) {
        const char *path = tf_finished_path(ctx, state->node, *output);
        if ((*output)->place) {
            tf_write_column(file, path, TF_INT64, &(*output)->spooled_hash, 1);
            continue;
        }
        tf_write_entry(file, path, &(*output)->array, 0, 0);
        tf_write_checksum(file, path, tf_mix(0, tf_hash_all_slabs(ctx, &(*output)->array)));
    }
    tf_write_label(file, tf_finished_path(ctx, state->node, state->outputs.at[0]), "stop",
                   tf_stop_identity(revision, state->node));
    tf_save_history(ctx, file, state->node->id, &state->history);
}

static void write_solver(tf_output_file *file, const char *id, const tf_solver_run *run) {
    const tf_loop_state *at = &run->at;
    double loop[TF_LOOP_STATE_SIZE] = {
        at->now.objective,           at->now.nrmse,   at->now.passes,
        *tf_work_done(run->machine), at->now.seconds, at->probed_pass,
        at->passes_within_tolerance, at->held,        at->is_review_pending,
        run->controls.tolerance};
    tf_write_column(file, "/standing", TF_FLOAT64, loop, TF_LOOP_STATE_SIZE);
    tf_write_label(file, "/standing", "solver", id);
    tf_save_history(run->ctx, file, id, run->history);
    tf_kept_states states = tf_states_to_keep(run->ctx, tf_plan_of(run->machine));
    TF_EACH (state, states)
        write_state(run->ctx, file, run->machine, state);
}

typedef struct {
    tf_checkpoint *checkpoint;
    const tf_node *node;
    const tf_solver_run *run;
} snapshot;

static void write_file(void *argument) {
    const snapshot *s = argument;
    tf_revision *revision = s->checkpoint->revision;
    tf_context *ctx = revision->ctx;
    tf_check_target(revision->engine, s->checkpoint->path,
                    revision->turns ? 0 : tf_checkpoint_bytes(revision));
    tf_output_file *file =
        tf_create_checked_output(ctx, s->checkpoint->path, tf_graph_text(ctx, revision->graph));
    tf_write_label(file, "/", "checkpoint_version", tf_format(ctx, "%d", TF_CHECKPOINT_VERSION));
    tf_write_label(file, "/", "identity", tf_graph_identity(revision));
    TF_EACH (node, revision->graph->nodes) {
        const tf_node_state *state = tf_state_of(revision, *node);
        if (state->data_hash)
            tf_write_column(file, tf_format(ctx, "/data/%s", (*node)->id), TF_INT64,
                            &state->data_hash, 1);
        if (tf_is(*node, "solver") && state->ready)
            write_finished(revision, file, state);
    }
    if (s->node && !tf_state_of(revision, s->node)->ready)
        write_solver(file, s->node->id, s->run);
    if (revision->turns)
        tf_write_sweep(revision, file);
    tf_commit_output(file);
    s->checkpoint->is_ours = true;
    tf_keep_spool(revision, true);
}

// A checkpoint that cannot be written is no reason to throw the run away.
void tf_write_checkpoint(tf_checkpoint *checkpoint, const tf_node *node, const tf_solver_run *run) {
    if (!checkpoint)
        return;
    tf_context *ctx = checkpoint->ctx;
    if (tf_try_in_scratch(ctx, tf_try_together, write_file, &(snapshot){checkpoint, node, run}) !=
        TF_OK)
        tf_warn(ctx, TF_NOWHERE, "%s. Any earlier checkpoint is kept", ctx->message);
    tf_schedule_checkpoint(checkpoint);
}

double tf_checkpoint_due(const tf_checkpoint *checkpoint) {
    return checkpoint ? checkpoint->due : INFINITY;
}

void tf_remove_checkpoint(const tf_checkpoint *checkpoint) {
    if (checkpoint && checkpoint->is_ours && tf_is_root(checkpoint->ctx))
        unlink(checkpoint->path);
}
