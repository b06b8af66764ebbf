// Lowers a node to its program, and plans that.
#include "engine/evaluate/evaluator.h"

tf_node_state *tf_state_of(const tf_revision *revision, const tf_node *node) {
    return &tf_record_of(revision, node)->state;
}

tf_host *tf_host_of(const tf_revision *revision) {
    return &revision->evaluator->host;
}

void tf_cut_results(tf_slab_plan *slabs, const tf_node_state *state, const tf_lowered *lowered) {
    for (int r = 0; r < lowered->results.count; r++) {
        const tf_result *result = &lowered->results.at[r];
        if (result->parts.count == 1 && !result->stacked)
            tf_cut_alike(slabs, result->parts.at[0], &state->outputs.at[r]->known.input);
    }
}

const tf_lowered *tf_lower_node(tf_revision *revision, const tf_node *node) {
    TF_USE_POOL(revision->ctx, revision->pool);
    tf_host *host = tf_host_of(revision);
    const tf_lowered *lowered =
        tf_is(node, "solver")
            ? tf_lower_solver(host, node)
            : tf_lower_expression(host, node, tf_setting_of(node, "value")->items.at[0], 0);
    if (revision->options.slabs)
        tf_cut_results(revision->options.slabs, tf_state_of(revision, node), lowered);
    return lowered;
}

const tf_plan *tf_draft_plan(tf_revision *revision, const tf_node *node) {
    TF_USE_POOL(revision->ctx, revision->pool);
    tf_node_record *record = tf_record_of(revision, node);
    if (!record->state.draft || record->draft_plan)
        return record->draft_plan;
    // Compiling rewrites a program, and to plan slabs the draft was compiled whole.
    tf_phase phase = revision->phase;
    revision->phase = TF_CHECKING;
    const tf_lowered *lowered =
        revision->options.slabs ? tf_lower_node(revision, node) : record->state.draft;
    revision->phase = phase;
    return record->draft_plan = tf_compile(lowered->program, revision->options);
}

tf_slab tf_output_slab(const tf_revision *revision, const tf_node_output *output) {
    tf_slab_plan *slabs = revision->options.slabs;
    TF_USE_POOL(revision->ctx, revision->pool);
    return slabs ? tf_slab_of(output->array.shape, tf_slab_axis(slabs, &output->known.input),
                              slabs->part)
                 : (tf_slab){0};
}

tf_array tf_output_form(const tf_revision *revision, const tf_node_output *output) {
    tf_array form = {output->array.shape, TF_FILE_ORDER, output->array.dtype,
                     .slab = tf_output_slab(revision, output)};
    TF_EACH (node, revision->graph->order) {
        const tf_plan *plan = tf_record_of(revision, *node)->draft_plan;
        const tf_storage *storage =
            plan ? tf_map_get(&plan->storage_of, &output->known.input) : NULL;
        if (storage) {
            form.layout = storage->layout;
            break;
        }
    }
    return form;
}
