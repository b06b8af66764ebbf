// Writes a checkpoint; docs/runs.md has its layout. State is stored whole and in file order, so it
// outlives a change of layout, device or number of ranks.
#include <math.h>

#include "engine/session.h"

// What no iteration changes is left out, and is worked out again.
tf_kept_states tf_states_to_keep(tf_context *ctx, const tf_plan *plan) {
    const tf_program *program = plan->program;
    const bool *changes = tf_assigned_in(program, TF_START, TF_PROBE),
               *matters = tf_assigned_in(program, TF_START, TF_ITERATE);
    tf_kept_states states = {0};
    TF_EACH (each, program->variables) {
        const tf_variable *variable = *each;
        if (!program->live_between[variable->id] || !changes[variable->id])
            continue;
        tf_kept_state state = {variable, NULL,
                               variable->representation ? variable->representation
                               : variable->entries      ? "table"
                                                        : "plain",
                               !matters[variable->id]};
        int twins = 0;
        TF_EACH (earlier, states)
            twins += tf_same(earlier->variable->name, variable->name) &&
                     earlier->is_optional == state.is_optional;
        state.path = tf_format(ctx, twins ? "/%s/%s#%d" : "/%s/%s",
                               state.is_optional ? "watch" : "state", variable->name, twins + 1);
        TF_PUSH(ctx, states, state);
    }
    return states;
}

static double state_bytes(tf_context *ctx, const tf_plan *plan) {
    double bytes = 0;
    tf_kept_states states = tf_states_to_keep(ctx, plan);
    TF_EACH (state, states) {
        tf_shape shape = state->variable->type.shape;
        bytes += (double)tf_elements(shape) * (double)tf_max(state->variable->entries, 1) *
                 (double)tf_element_size(shape.rank ? plan->program->dtype : TF_FLOAT64);
    }
    return bytes;
}

double tf_checkpoint_bytes(tf_session *session) {
    double most = 0, finished = 0;
    TF_EACH (node, session->graph->order) {
        tf_entry_state *state = tf_state_of(session, *node);
        if (!tf_is(*node, "solver"))
            continue;
        most = fmax(most, finished + state_bytes(&session->ctx, tf_outline_plan(session, state)));
        TF_EACH (product, state->products)
            finished += (double)(tf_elements((*product)->array.shape) *
                                 tf_element_size((*product)->array.dtype));
    }
    return most;
}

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

static void write_active(tf_session *session, tf_output_file *file) {
    const tf_active *active = &session->active;
    const tf_loop_state *at = &active->run.at;
    double standing[TF_LOOP_STATE_SIZE] = {at->now.objective,
                                           at->now.nrmse,
                                           at->now.passes,
                                           *tf_work_done(active->run.machine),
                                           at->now.seconds,
                                           at->probed_pass,
                                           at->passes_within_tolerance,
                                           at->held,
                                           at->is_review_pending,
                                           active->run.controls.tolerance};
    tf_write_column(file, "/standing", TF_FLOAT64, standing, TF_LOOP_STATE_SIZE);
    tf_write_label(file, "/standing", "solver", active->state->node->id);
    tf_save_history(&session->ctx, file, active->state->node->id, &active->state->history);
    tf_kept_states states = tf_states_to_keep(&session->ctx, active->plan);
    TF_EACH (state, states)
        write_state(&session->ctx, file, active->run.machine, state);
}

const char *tf_finished_path(tf_context *ctx, const tf_node *node, const tf_product *product) {
    return tf_format(ctx, "/finished/%s", product->member ? product->known.input.name : node->id);
}

static void write_finished(tf_session *session, tf_output_file *file, const tf_entry_state *state) {
    tf_context *ctx = &session->ctx;
    TF_EACH (product, state->products) {
        const char *path = tf_finished_path(ctx, state->node, *product);
        tf_write_entry(file, path, &(*product)->array, 0, 0);
        tf_write_checksum(file, path, tf_mix(0, tf_hash_all_slabs(ctx, &(*product)->array)));
    }
    tf_write_label(file, tf_finished_path(ctx, state->node, state->products.at[0]), "stop",
                   tf_stop_identity(session, state->node));
    tf_save_history(ctx, file, state->node->id, &state->history);
}

void tf_write_checkpoint(tf_session *session) {
    tf_context *ctx = &session->ctx;
    tf_check_target(session, session->checkpoint.path, tf_checkpoint_bytes(session));
    tf_output_file *file =
        tf_create_checked_output(ctx, session->checkpoint.path, tf_graph_text(ctx, session->graph));
    tf_write_label(file, "/", "checkpoint_version", tf_format(ctx, "%d", TF_CHECKPOINT_VERSION));
    tf_write_label(file, "/", "identity", tf_graph_identity(session));
    TF_EACH (node, session->graph->nodes) {
        const tf_entry_state *state = tf_state_of(session, *node);
        if (state->data_hash)
            tf_write_column(file, tf_format(ctx, "/data/%s", (*node)->id), TF_INT64,
                            &state->data_hash, 1);
        if (tf_is(*node, "solver") && state->ready)
            write_finished(session, file, state);
    }
    if (session->active.state && !session->active.state->ready)
        write_active(session, file);
    tf_commit_output(file);
    session->checkpoint.is_ours = true;
}
