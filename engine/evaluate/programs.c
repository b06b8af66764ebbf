// Lowers a node to its program, and plans that.
#include "engine/evaluate/evaluator.h"

tf_node_state *tf_state_of(const tf_revision *revision, const tf_node *node) {
    return &tf_record_of(revision, node)->state;
}

tf_host *tf_host_of(const tf_revision *revision) {
    return &revision->evaluator->host;
}

static void link_results(const tf_node_state *state, const tf_lowered *lowered) {
    for (int r = 0; r < lowered->results.count && r < state->outputs.count; r++) {
        const tf_result *result = &lowered->results.at[r];
        if (result->parts.count == 1 && !result->stacked)
            ((tf_variable *)result->parts.at[0])->becomes = &state->outputs.at[r]->known.input;
    }
}

const tf_lowered *tf_lower_here(tf_revision *revision, const tf_node *node) {
    tf_host *host = tf_host_of(revision);
    tf_turn_record *outer = revision->evaluator->lowering,
                   *own = &tf_record_of(revision, node)->in_turn;
    own->answered = 0;
    revision->evaluator->lowering = revision->turns ? own : NULL;
    const tf_lowered *lowered =
        tf_is(node, "solver")
            ? tf_lower_solver(host, node)
            : tf_lower_expression(host, node, tf_setting_of(node, "value")->items.at[0], 0);
    revision->evaluator->lowering = outer;
    link_results(tf_state_of(revision, node), lowered);
    return lowered;
}

tf_pool *tf_pool_in_hand(const tf_revision *revision) {
    return revision->turns && revision->turns->pool ? revision->turns->pool : revision->pool;
}

const tf_lowered *tf_lower_node(tf_revision *revision, const tf_node *node) {
    TF_USE_POOL(revision->ctx, tf_pool_in_hand(revision));
    return tf_lower_here(revision, node);
}

const tf_plan *tf_fresh_plan(tf_revision *revision, const tf_node *node) {
    if (!tf_state_of(revision, node)->draft)
        return NULL;
    tf_phase phase = revision->phase;
    revision->phase = TF_CHECKING;
    const tf_lowered *lowered = tf_lower_here(revision, node);
    revision->phase = phase;
    return tf_compile(lowered->program, revision->options);
}

const tf_plan *tf_draft_plan(tf_revision *revision, const tf_node *node) {
    TF_USE_POOL(revision->ctx, revision->pool);
    tf_node_record *record = tf_record_of(revision, node);
    if (!record->state.draft || record->draft_plan)
        return record->draft_plan;
    // Compiling rewrites a program, and to plan slabs the draft was compiled whole.
    if (revision->options.slabs)
        return record->draft_plan = tf_fresh_plan(revision, node);
    link_results(&record->state, record->state.draft);
    return record->draft_plan = tf_compile(record->state.draft->program, revision->options);
}

bool tf_is_cut(const tf_revision *revision, const tf_node_output *output) {
    return revision->turns && tf_slab_axis(&revision->turns->plan, &output->known.input) >= 0;
}

tf_tally *tf_tally_of(const tf_revision *revision, const tf_node *node) {
    tf_tally *tally = &tf_record_of(revision, node)->in_turn.tally;
    tally->ctx = revision->ctx;
    tally->pool = revision->pool;
    return tally;
}

tf_slab tf_output_slab(const tf_revision *revision, const tf_node_output *output) {
    tf_slab_plan *slabs = revision->options.slabs;
    return slabs ? tf_slab_along(slabs, output->array.shape,
                                 tf_slab_axis(slabs, &output->known.input))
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
