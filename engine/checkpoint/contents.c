// What a checkpoint holds, and under which names.
#include "engine/checkpoint/format.h"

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

double tf_checkpoint_bytes(tf_revision *revision) {
    double most = 0, finished = 0;
    TF_EACH (node, revision->graph->order) {
        tf_node_state *state = tf_state_of(revision, *node);
        if (!tf_is(*node, "solver"))
            continue;
        most = fmax(most, finished + state_bytes(revision->ctx, tf_draft_plan(revision, *node)));
        TF_EACH (output, state->outputs)
            finished += (double)(tf_elements((*output)->array.shape) *
                                 tf_element_size((*output)->array.dtype));
    }
    return most;
}

const char *tf_finished_path(tf_context *ctx, const tf_node *node, const tf_node_output *output) {
    return tf_format(ctx, "/finished/%s", output->member ? output->known.input.name : node->id);
}
