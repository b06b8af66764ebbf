// Goes on from a checkpoint, if it is whole and belongs to this graph and this data.
#include <math.h>
#include <omp.h>

#include "base/file.h"
#include "engine/session.h"
#include "io/stored.h"

static _Noreturn void refuse(tf_session *session, const char *why) {
    tf_refuse(&session->ctx, TF_NOWHERE,
              "cannot resume from %s: %s. It is left as it is; to start afresh, leave out --resume",
              session->checkpoint.path, why);
}

static tf_names lines_of(tf_context *ctx, const char *text) {
    tf_names lines = {0};
    for (size_t length; *text; text += length + (text[length] != '\0')) {
        length = strcspn(text, "\n");
        TF_PUSH(ctx, lines, tf_trim(ctx, text, (int64_t)length));
    }
    return lines;
}

static const char *line_only_in(const tf_names *these, const tf_names *others) {
    TF_EACH (line, *these)
        if (!tf_has_name(others, *line))
            return *line;
    return NULL;
}

// NULL if the texts have the same lines.
static const char *difference(tf_context *ctx, const char *stored, const char *present) {
    tf_names then = lines_of(ctx, stored), now = lines_of(ctx, present);
    const char *was = line_only_in(&then, &now), *is = line_only_in(&now, &then);
    return was || is ? tf_format(ctx, "it had [%.600s], and now has [%.600s]", was ? was : "",
                                 is ? is : "")
                     : NULL;
}

static void read_history(tf_session *session, const char *id, tf_history *history) {
    tf_context *ctx = &session->ctx;
    tf_stored *file = session->checkpoint.found;
    int64_t count = -1;
    for (int c = 0; c < TF_COUNT(tf_history_columns) - !history->has_nrmse; c++) {
        char *values =
            tf_read_column(file, tf_format(ctx, "/history/%s/%s", id, tf_history_columns[c].name),
                           c ? TF_FLOAT64 : TF_INT64, &count);
        for (int64_t r = 0; r < count; r++) {
            if (c == 0)
                TF_PUSH(ctx, history->records,
                        (tf_progress){.solver = id,
                                      .nrmse = NAN,
                                      .fraction = -1,
                                      .recorded = true,
                                      .distance = NAN});
            memcpy((char *)&history->records.at[r] + tf_history_columns[c].offset, values + 8 * r,
                   8);
        }
        tf_release(ctx, values);
    }
    if (count < 1)
        refuse(session, "it has no history");
    TF_EACH (series, history->measures) {
        double *values = tf_read_column(file, tf_format(ctx, "/history/%s/%s", id, series->name),
                                        TF_FLOAT64, &count);
        for (int64_t r = 0; r < count; r++)
            TF_PUSH(ctx, series->values, values[r]);
        tf_release(ctx, values);
    }
    history->iterations = -1;
    history->subsets = tf_read_column(file, tf_format(ctx, "/history/%s/subset", id), TF_INT32,
                                      &history->iterations);
    history->subset_room = history->iterations;
}

static void read_finished(tf_session *session, tf_entry_state *state) {
    tf_context *ctx = &session->ctx;
    tf_stored *file = session->checkpoint.found;
    const tf_node *node = state->node;
    const char *path = tf_finished_path(ctx, node, state->products.at[0]);
    if (!tf_stored_has(file, path))
        return;
    const char *change =
        difference(ctx, tf_read_label(file, path, "stop"), tf_stop_identity(session, node));
    if (change)
        refuse(session, tf_format(ctx,
                                  "the solver '%s' had finished and its state is gone, so it "
                                  "cannot stop at another point: %s",
                                  node->id, change));
    tf_drop_result(session, state);
    TF_EACH (product, state->products) {
        tf_array *array = &(*product)->array;
        array->slab = tf_product_slab(session, *product);
        array->data = tf_buffer(ctx, tf_held_bytes(array));
        path = tf_finished_path(ctx, node, *product);
        tf_fill_entry(file, path, array, 0, 0);
        tf_check_checksum(file, path, tf_mix(0, tf_hash_all_slabs(ctx, array)));
    }
    tf_clear_history(ctx, &state->history, &state->outline->controls);
    read_history(session, node->id, &state->history);
    state->history.records.at[state->history.records.count - 1].last = true;
    tf_mark_ready(state);
}

static void open_checkpoint(tf_session *session) {
    tf_context *ctx = &session->ctx;
    tf_stored *file = session->checkpoint.found = tf_open_stored(ctx, session->checkpoint.path);
    const char *version = tf_read_label(file, "/", "checkpoint_version");
    if (!tf_same(version, tf_format(ctx, "%d", TF_CHECKPOINT_VERSION)))
        refuse(session,
               tf_format(ctx,
                         "its format has version %.20s, and this release reads only version %d",
                         version, TF_CHECKPOINT_VERSION));
    const char *change =
        difference(ctx, tf_read_label(file, "/", "identity"), tf_graph_identity(session));
    if (change)
        refuse(session, tf_format(ctx,
                                  "it is from other data, or from a graph that differs in more "
                                  "than when it stops: %s",
                                  change));
    TF_EACH (node, session->graph->order)
        if (tf_is(*node, "solver"))
            read_finished(session, tf_state_of(session, *node));
    session->checkpoint.is_ours = true;
}

void tf_begin_checkpoints(tf_session *session) {
    tf_context *ctx = &session->ctx;
    tf_checkpointing *checkpoint = &session->checkpoint;
    bool exists = tf_file_size(checkpoint->path) >= 0;
    tf_broadcast_bytes(ctx, &exists, sizeof exists, 0);
    // The new one is written before the old one goes.
    if (checkpoint->seconds > 0 || session->keeps_state)
        tf_check_room(session, checkpoint->path,
                      tf_output_bytes(session) + (exists ? 1 : 2) * tf_checkpoint_bytes(session),
                      "the output and two checkpoints (--checkpoint-every 0 does without them)");
    tf_check_target(session, checkpoint->path, 0);
    checkpoint->due = checkpoint->seconds > 0 ? omp_get_wtime() + checkpoint->seconds : INFINITY;
    if (checkpoint->resumes && exists)
        open_checkpoint(session);
    else if (checkpoint->resumes)
        tf_warn(ctx, TF_NOWHERE, "there is no checkpoint at %s, so the run starts afresh",
                checkpoint->path);
    else if (exists && !checkpoint->is_ours)
        tf_warn(ctx, TF_NOWHERE,
                "%s holds an earlier run, which --resume would continue. This run starts afresh, "
                "and its first checkpoint replaces that one",
                checkpoint->path);
    checkpoint->resumes = false;
    TF_EACH (node, session->graph->order)
        if (tf_state_of(session, *node)->ready)
            tf_check_data(session, tf_state_of(session, *node));
}

void tf_check_data(tf_session *session, tf_entry_state *state) {
    if (!session->checkpoint.path || !state->reading.source)
        return;
    uint64_t hash = tf_data_hash(session, state);
    const char *path = tf_format(&session->ctx, "/data/%s", state->node->id);
    if (!session->checkpoint.found || !tf_stored_has(session->checkpoint.found, path))
        return;
    uint64_t *stored = tf_read_column(session->checkpoint.found, path, TF_INT64, &(int64_t){1});
    if (*stored != hash)
        refuse(session, tf_format(&session->ctx, "it is from other data: '%s', in %s, has changed",
                                  state->node->id, state->reading.source->request.path));
    tf_release(&session->ctx, stored);
}

static void read_state(tf_session *session, const tf_kept_state *state) {
    tf_context *ctx = &session->ctx;
    tf_stored *file = session->checkpoint.found;
    tf_machine *machine = session->active.run.machine;
    const tf_variable *variable = state->variable;
    bool is_there = tf_stored_has(file, state->path);
    if (!is_there && state->is_optional)
        return;
    if (!is_there ||
        !tf_same(tf_read_label(file, state->path, "representation"), state->representation))
        refuse(session, tf_format(ctx,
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

bool tf_resume_solver(tf_session *session) {
    tf_stored *file = session->checkpoint.found;
    tf_solver_run *run = &session->active.run;
    const char *id = session->active.state->node->id;
    if (!file || !tf_stored_has(file, "/standing") ||
        !tf_same(tf_read_label(file, "/standing", "solver"), id))
        return false;
    tf_prepare_run(run, id);
    read_history(session, id, run->history);
    tf_kept_states states = tf_states_to_keep(&session->ctx, session->active.plan);
    TF_EACH (state, states)
        read_state(session, state);
    double *s = tf_read_column(file, "/standing", TF_FLOAT64, &(int64_t){TF_LOOP_STATE_SIZE});
    run->at = (tf_loop_state){{id, run->history->iterations, .objective = s[0], .nrmse = s[1],
                               .passes = s[2], .work = s[3], .seconds = s[4]},
                              s[5],
                              s[9] == run->controls.tolerance ? (int)s[6] : 0,
                              (int)s[7],
                              s[8] != 0};
    *tf_work_done(run->machine) = s[3];
    tf_release(&session->ctx, s);
    if ((double)run->at.now.iteration > run->controls.iterations)
        tf_warn(&session->ctx, TF_NOWHERE,
                "the checkpoint of '%s' is at iteration %lld, which is already past the limit", id,
                (long long)run->at.now.iteration);
    tf_trim_machine(run->machine);
    tf_announce(run);
    return true;
}
