// Goes on from a checkpoint, if it is whole and belongs to this graph and this data.
#include "base/file.h"
#include "base/gather.h"
#include "engine/checkpoint/format.h"
#include "engine/memory/memory.h"

tf_checkpoint *tf_new_checkpoint(tf_context *ctx, const char *path, double seconds, bool resumes) {
    TF_USE_POOL(ctx, NULL);
    tf_checkpoint *checkpoint = tf_buffer(ctx, sizeof *checkpoint);
    *checkpoint = (tf_checkpoint){ctx, tf_intern_text(ctx, path), seconds, .resumes = resumes};
    return checkpoint;
}

static void check_data(void *user, tf_node_state *state) {
    tf_checkpoint *checkpoint = user;
    uint64_t hash = tf_data_hash(checkpoint->revision, state);
    const char *path = tf_format(checkpoint->ctx, "/data/%s", state->node->id);
    if (!checkpoint->found || !tf_stored_has(checkpoint->found, path))
        return;
    uint64_t *stored = tf_read_column(checkpoint->found, path, TF_INT64, &(int64_t){1});
    if (*stored != hash)
        tf_refuse_checkpoint(checkpoint,
                             tf_format(checkpoint->ctx,
                                       "it is from other data: '%s', in %s, has changed",
                                       state->node->id, state->file.reading.source->request.path));
    tf_release(checkpoint->ctx, stored);
}

static void read_history(tf_checkpoint *checkpoint, const char *id, tf_history *history) {
    if (!tf_read_history(checkpoint->ctx, checkpoint->found, id, history))
        tf_refuse_checkpoint(checkpoint, "it has no history");
}

static void read_finished(tf_checkpoint *checkpoint, tf_node_state *state) {
    tf_context *ctx = checkpoint->ctx;
    tf_stored *file = checkpoint->found;
    const tf_node *node = state->node;
    const char *path = tf_finished_path(ctx, node, state->outputs.at[0]);
    if (!tf_stored_has(file, path))
        return;
    const char *change = tf_difference(ctx, tf_read_label(file, path, "stop"),
                                       tf_stop_identity(checkpoint->revision, node));
    if (change)
        tf_refuse_checkpoint(checkpoint,
                             tf_format(ctx,
                                       "the solver '%s' had finished and its state is gone, so it "
                                       "cannot stop at another point: %s",
                                       node->id, change));
    tf_drop_result(ctx, state);
    TF_EACH (output, state->outputs) {
        tf_array *array = &(*output)->array;
        if ((*output)->place) {
            tf_check_spooled(checkpoint, *output, tf_finished_path(ctx, node, *output), NULL);
            array->on_disk = (*output)->place;
            continue;
        }
        array->slab = tf_output_slab(checkpoint->revision, *output);
        array->data = tf_buffer(ctx, tf_held_bytes(array));
        path = tf_finished_path(ctx, node, *output);
        tf_fill_entry(file, path, array, 0, 0);
        tf_check_checksum(file, path, tf_mix(0, tf_hash_all_slabs(ctx, array)));
    }
    tf_clear_history(ctx, &state->history, &state->draft->controls);
    state->history.has_objective &= !tf_host_of(checkpoint->revision)->omits_objective;
    read_history(checkpoint, node->id, &state->history);
    state->history.records.at[state->history.records.count - 1].last = true;
    tf_mark_ready(state);
}

static void open_checkpoint(tf_checkpoint *checkpoint) {
    tf_context *ctx = checkpoint->ctx;
    tf_stored *file = checkpoint->found = tf_open_stored(ctx, checkpoint->path);
    const char *version = tf_read_label(file, "/", "checkpoint_version");
    if (!tf_same(version, tf_format(ctx, "%d", TF_CHECKPOINT_VERSION)))
        tf_refuse_checkpoint(
            checkpoint,
            tf_format(ctx, "its format has version %.20s, and this release reads only version %d",
                      version, TF_CHECKPOINT_VERSION));
    const char *change = tf_difference(ctx, tf_read_label(file, "/", "identity"),
                                       tf_graph_identity(checkpoint->revision));
    if (change)
        tf_refuse_checkpoint(
            checkpoint, tf_format(ctx,
                                  "it is from other data, or from a graph that differs in more "
                                  "than when it stops: %s",
                                  change));
    if (checkpoint->revision->turns && !tf_stored_has(file, "/slabs"))
        tf_refuse_checkpoint(
            checkpoint,
            "it is from a run that held the whole volume, and this one has memory only for slabs");
    TF_EACH (node, checkpoint->revision->graph->order)
        if (tf_is(*node, "solver"))
            read_finished(checkpoint, tf_state_of(checkpoint->revision, *node));
    checkpoint->is_ours = true;
}

void tf_begin_checkpoints(tf_checkpoint *checkpoint, tf_revision *revision, bool keeps_state) {
    tf_context *ctx = checkpoint->ctx;
    checkpoint->revision = revision;
    revision->on_load = check_data;
    revision->user = checkpoint;
    bool exists = tf_file_size(checkpoint->path) >= 0;
    tf_broadcast_bytes(ctx, &exists, sizeof exists, 0);
    // The new one is written before the old one goes.
    if ((checkpoint->seconds > 0 || keeps_state) && !revision->turns)
        tf_check_room(ctx, checkpoint->path,
                      tf_output_bytes(revision) + (exists ? 1 : 2) * tf_checkpoint_bytes(revision),
                      "the output and two checkpoints (--checkpoint-every 0 does without them)");
    tf_check_target(revision->engine, checkpoint->path, 0);
    tf_schedule_checkpoint(checkpoint);
    if (checkpoint->resumes && exists)
        open_checkpoint(checkpoint);
    else if (checkpoint->resumes)
        tf_warn(ctx, TF_NOWHERE, "there is no checkpoint at %s, so the run starts afresh",
                checkpoint->path);
    else if (exists && !checkpoint->is_ours)
        tf_warn(ctx, TF_NOWHERE,
                "%s holds an earlier run, which --resume would continue. This run starts afresh, "
                "and its first checkpoint replaces that one",
                checkpoint->path);
    checkpoint->resumes = false;
    TF_EACH (node, revision->graph->order) {
        tf_node_state *state = tf_state_of(revision, *node);
        if (state->file.reading.source &&
            (state->ready || tf_is_cut(revision, state->outputs.at[0])))
            check_data(checkpoint, state);
    }
}

static void read_state(tf_checkpoint *checkpoint, tf_machine *machine, const tf_kept_state *state) {
    tf_context *ctx = checkpoint->ctx;
    tf_stored *file = checkpoint->found;

    const tf_variable *variable = state->variable;
    bool is_there = tf_stored_has(file, state->path);
    if (!is_there && state->is_optional)
        return;
    if (!is_there ||
        !tf_same(tf_read_label(file, state->path, "representation"), state->representation))
        tf_refuse_checkpoint(
            checkpoint, tf_format(ctx,
                                  "it does not hold '%s' as this run does (%s); give --no-rewrite "
                                  "to both runs or to neither",
                                  variable->name, state->representation));
    int64_t entries = tf_max(variable->entries, 1);
    if (!variable->type.shape.rank) {
        double *values = tf_read_column(file, state->path, TF_FLOAT64, &entries);
        memcpy(tf_scalar_of(machine, variable), values, (size_t)entries * sizeof *values);
        tf_release(ctx, values);
        return;
    }
    uint64_t hash = 0;
    for (int64_t entry = 0; entry < entries; entry++) {
        tf_array array = tf_borrow_array(machine, variable, entry);
        tf_fill_entry(file, state->path, &array, entry, variable->entries);
        hash = tf_mix(hash, tf_hash_all_slabs(ctx, &array));
        tf_return_array(machine, variable, entry, &array, true);
    }
    tf_check_checksum(file, state->path, hash);
}

bool tf_resume_solver(tf_checkpoint *checkpoint, const tf_node *node, tf_solver_run *run) {
    tf_stored *file = checkpoint->found;
    const char *id = tf_intern_text(checkpoint->ctx, node->id);
    if (!file || !tf_stored_has(file, "/standing") ||
        !tf_same(tf_read_label(file, "/standing", "solver"), id))
        return false;
    tf_prepare_run(run, id);
    read_history(checkpoint, id, run->history);
    tf_kept_states states = tf_states_to_keep(checkpoint->ctx, tf_plan_of(run->machine));
    TF_EACH (state, states)
        read_state(checkpoint, run->machine, state);
    double *s = tf_read_column(file, "/standing", TF_FLOAT64, &(int64_t){TF_LOOP_STATE_SIZE});
    run->at = (tf_loop_state){{id, run->history->iterations, .objective = s[0], .nrmse = s[1],
                               .passes = s[2], .work = s[3], .seconds = s[4]},
                              s[5],
                              s[9] == run->controls.tolerance ? (int)s[6] : 0,
                              (int)s[7],
                              s[8] != 0};
    *tf_work_done(run->machine) = s[3];
    tf_release(checkpoint->ctx, s);
    if ((double)run->at.now.iteration > run->controls.iterations)
        tf_warn(checkpoint->ctx, TF_NOWHERE,
                "the checkpoint of '%s' is at iteration %lld, which is already past the limit", id,
                (long long)run->at.now.iteration);
    tf_trim_machine(run->machine);
    tf_announce(run);
    return true;
}

bool tf_is_resuming(const tf_checkpoint *checkpoint) {
    return checkpoint && checkpoint->found;
}

void tf_close_checkpoint(tf_checkpoint *checkpoint, bool resumes_later) {
    if (!tf_is_resuming(checkpoint))
        return;
    checkpoint->resumes |= resumes_later;
    tf_close_stored(checkpoint->found);
    checkpoint->found = NULL;
}
