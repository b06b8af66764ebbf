// Decides for the whole graph which arrays are cut into slabs, or why none can be.
#include "engine/evaluate/evaluator.h"

static void check_node(tf_revision *revision, tf_slab_plan *slabs, const tf_node *node,
                       const tf_plan *plan) {
    const tf_operator_type *type = tf_operator_type_of(node);
    const tf_node *held = type && type->holds ? tf_linked(node, type->holds) : NULL;
    if (held && tf_slab_axis(slabs, &tf_state_of(revision, held)->outputs.at[0]->known.input) >= 0)
        slabs->obstacle =
            tf_format(revision->ctx, "an image is the %s of a %s", type->holds, type->name);
    const tf_node_state *state = tf_state_of(revision, node);
    if (state->file.channels && tf_slab_axis(slabs, &state->outputs.at[0]->known.input) >= 0)
        slabs->obstacle = tf_format(revision->ctx, "'%s' has channels", node->id);
    if (!plan)
        return;
    tf_check_slabs(slabs, plan);
    TF_EACH (variable, plan->program->variables)
        if ((*variable)->is_output && !(*variable)->becomes && tf_slab_axis(slabs, *variable) >= 0)
            slabs->obstacle = "an array of components is a node's result";
}

void tf_survey_graph(tf_revision *revision, tf_slab_plan *slabs, const tf_plan **plans) {
    const tf_nodes *order = &revision->graph->order;
    TF_EACH (node, *order)
        if (plans[(*node)->index])
            tf_survey_plan(slabs, plans[(*node)->index]);
    TF_EACH (node, *order) {
        TF_EACH (output, tf_state_of(revision, *node)->outputs)
            tf_cut_by_shape(slabs, &(*output)->known.input, (*output)->array.shape);
        if (plans[(*node)->index])
            TF_EACH (step, plans[(*node)->index]->steps)
                tf_cut_by_shape(slabs, *step, (*step)->shape);
    }
    TF_EACH (node, *order)
        check_node(revision, slabs, *node, plans[(*node)->index]);
}

void tf_plan_slabs(tf_revision *revision, tf_part part) {
    TF_USE_POOL(revision->ctx, revision->pool);
    tf_slab_plan *slabs = TF_NEW(revision->ctx, tf_slab_plan, 1);
    *slabs = (tf_slab_plan){revision->ctx, .part = part};
    const tf_plan **plans = TF_NEW(revision->ctx, const tf_plan *, revision->graph->nodes.count);
    bool has_slabs = false;
    TF_EACH (node, revision->graph->order) {
        const tf_plan *plan = plans[(*node)->index] = tf_draft_plan(revision, *node);
        for (int s = 0; plan && s < plan->steps.count; s++)
            has_slabs |= plan->steps.at[s]->op && tf_works_in_slabs(slabs, plan->steps.at[s]->op);
    }
    tf_survey_graph(revision, slabs, plans);
    revision->obstacle =
        has_slabs ? slabs->obstacle : "there is no parallel beam with a slice for each rank";
    if (revision->obstacle)
        return;
    revision->options.slabs = slabs;
    TF_EACH (node, revision->graph->order)
        tf_record_of(revision, *node)->draft_plan = NULL;
}
