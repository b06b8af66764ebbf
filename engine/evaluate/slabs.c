// Decides for the whole graph which arrays are cut into slabs, or why none can be.
#include "engine/evaluate/evaluator.h"

static void check_node(tf_revision *revision, tf_slab_plan *slabs, const tf_node *node) {
    const tf_operator_type *type = tf_operator_type_of(node);
    const tf_node *held = type && type->holds ? tf_linked(node, type->holds) : NULL;
    if (held && tf_slab_axis(slabs, &tf_state_of(revision, held)->outputs.at[0]->known.input) >= 0)
        slabs->obstacle =
            tf_format(revision->ctx, "an image is the %s of a %s", type->holds, type->name);
    const tf_node_record *record = tf_record_of(revision, node);
    if (!record->draft_plan)
        return;
    tf_check_slabs(slabs, record->draft_plan);
    TF_EACH (result, record->state.draft->results)
        TF_EACH (part, result->parts)
            if (result->stacked && tf_slab_axis(slabs, *part) >= 0)
                slabs->obstacle = "an array of components is a node's result";
}

void tf_plan_slabs(tf_revision *revision, tf_part part) {
    TF_USE_POOL(revision->ctx, revision->pool);
    tf_slab_plan *slabs = TF_NEW(revision->ctx, tf_slab_plan, 1);
    *slabs = (tf_slab_plan){revision->ctx, .part = part};
    bool has_slabs = false;
    TF_EACH (node, revision->graph->order) {
        const tf_node_state *state = tf_state_of(revision, *node);
        const tf_plan *plan = tf_draft_plan(revision, *node);
        if (!plan)
            continue;
        tf_cut_results(slabs, state, state->draft);
        tf_survey_plan(slabs, plan);
        TF_EACH (step, plan->steps)
            has_slabs |= (*step)->op && tf_works_in_slabs(slabs, (*step)->op);
    }
    TF_EACH (node, revision->graph->order)
        check_node(revision, slabs, *node);
    revision->obstacle =
        has_slabs ? slabs->obstacle : "there is no parallel beam with a slice for each rank";
    if (revision->obstacle)
        return;
    revision->options.slabs = slabs;
    TF_EACH (node, revision->graph->order)
        tf_record_of(revision, *node)->draft_plan = NULL;
}
