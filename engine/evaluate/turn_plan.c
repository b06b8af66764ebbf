// Decides whether a graph can run as slabs in turn, and how far they must overlap.
#include "engine/evaluate/evaluator.h"

// An iteration's stencil carries the edge of a slab further in each time, but ever more weakly.
enum { LEAST_OVERLAP = 8, OVERLAP_OVER_REACH = 4 };

static const tf_plan **fresh_plans(tf_revision *revision, const bool *needed) {
    const tf_plan **plans = TF_NEW(revision->ctx, const tf_plan *, revision->graph->nodes.count);
    TF_EACH (node, revision->graph->order)
        plans[(*node)->index] = needed[(*node)->index] ? tf_fresh_plan(revision, *node) : NULL;
    return plans;
}

// The one with the largest image, of those that slabs suit. If there is none, `lack` says why.
static const tf_operator *find_projector(const tf_revision *revision, const tf_plan **plans,
                                         const char **lack) {
    const tf_operator *found = NULL;
    *lack = "it has no parallel beam of several slices, and is no FDK";
    for (int n = 0; n < revision->graph->nodes.count; n++) {
        for (int s = 0; plans[n] && s < plans[n]->steps.count; s++) {
            const tf_operator *op = plans[n]->steps.at[s]->op;
            if (op && op->each)
                *lack = "it has channels; solve them one at a time, by the data's 'channel'";
            if (op && (op->by_slices || op->by_rows) && op->image.rank == 3 && op->data.rank == 3 &&
                op->image.dim[0] > 1 &&
                (!found || tf_elements(op->image) > tf_elements(found->image)))
                found = op;
        }
    }
    return found;
}

static const char *check_section(const tf_turns *turns, const tf_node *node, const tf_plan *plan,
                                 tf_section_id section) {
    tf_context *ctx = turns->plan.ctx;
    tf_block regions = tf_basic_regions(ctx, &plan->program->sections[section]);
    TF_EACH (region, regions) {
        TF_EACH (each, (*region)->schedule->steps) {
            const tf_step *step = *each;
            if (!step->slab.count || !step->kernel || !step->kernel->reductions.count)
                continue;
            const char *origin = step->kernel->reductions.at[0]->origin;
            if (step->steers && section > TF_START)
                return tf_format(ctx, "%s of '%s' depend on a sum over the whole volume (%s)",
                                 section == TF_ITERATE ? "the iterations"
                                                       : "the measures or the monitors",
                                 node->id, origin ? origin : "unnamed");
            if (plan->band.count || (step->slab.axis && turns->plan.projector->by_rows))
                return tf_format(ctx, "'%s' needs a sum over all the %s", node->id,
                                 step->slab.axis ? "data" : "slices");
        }
    }
    return NULL;
}

// `plan` is for one slab, or NULL.
static const char *check_turns(const tf_revision *revision, const tf_node *node,
                               const tf_plan *plan) {
    const tf_turns *turns = revision->turns;
    TF_EACH (output, tf_state_of(revision, node)->outputs) {
        int axis = tf_output_slab(revision, *output).axis;
        if (tf_is_cut(revision, *output) &&
            ((*output)->member || (plan && plan->band.count) ||
             (axis && tf_is_saved(node) && turns->plan.projector->by_rows)))
            return tf_format(revision->ctx, "'%s' is needed whole", (*output)->known.input.name);
    }
    const char *obstacle = NULL;
    for (int section = 0; plan && section < TF_SECTION_COUNT && !obstacle; section++)
        obstacle = check_section(turns, node, plan, (tf_section_id)section);
    return obstacle;
}

static bool is_in_loop(tf_context *ctx, const tf_block *block, const tf_region *basic) {
    TF_EACH (region, *block) {
        tf_block inner = (*region)->kind == TF_REGION_LOOP ? tf_basic_regions(ctx, &(*region)->body)
                                                           : (tf_block){0};
        TF_EACH (each, inner)
            if (*each == basic)
                return true;
        if (is_in_loop(ctx, &(*region)->body, basic) ||
            is_in_loop(ctx, &(*region)->otherwise, basic))
            return true;
    }
    return false;
}

// Stencils that are applied once are exact with their reaches added up.
static void choose_overlap(const tf_revision *revision, const tf_plan **plans) {
    int once = 0, repeated = 0;
    for (int n = 0; n < revision->graph->nodes.count; n++) {
        for (int section = 0; plans[n] && section < TF_SECTION_COUNT; section++) {
            const tf_program *program = plans[n]->program;
            tf_block regions = tf_basic_regions(revision->ctx, &program->sections[section]);
            TF_EACH (region, regions) {
                bool repeats = section == TF_ITERATE ||
                               is_in_loop(revision->ctx, &program->sections[section], *region);
                TF_EACH (step, (*region)->schedule->steps) {
                    once += repeats ? 0 : (*step)->reach;
                    repeated = (int)tf_max(repeated, repeats ? (*step)->reach : 0);
                }
            }
        }
    }
    revision->turns->has_seams = repeated > 0;
    revision->turns->overlap = (int)tf_max(
        once, repeated ? tf_max(LEAST_OVERLAP, (int64_t)OVERLAP_OVER_REACH * repeated) : 0);
}

const char *tf_plan_turns(tf_revision *revision, const bool *needed) {
    TF_USE_POOL(revision->ctx, revision->pool);
    tf_turns *turns = TF_NEW(revision->ctx, tf_turns, 1);
    turns->side_by_side = revision->options.slabs;
    revision->options.slabs = NULL;
    const tf_plan **plans = fresh_plans(revision, needed);
    const char *lack;
    const tf_operator *projector = find_projector(revision, plans, &lack);
    // A cone's rays cross the slabs, so no slab can tell its share of the objective.
    tf_host_of(revision)->omits_objective = projector && projector->by_rows;
    plans = tf_host_of(revision)->omits_objective ? fresh_plans(revision, needed) : plans;
    turns->plan = (tf_slab_plan){revision->ctx, {0, 1}, .projector = projector};
    revision->turns = turns;
    if (projector)
        tf_survey_graph(revision, &turns->plan, plans);
    const char *obstacle = projector ? turns->plan.obstacle : lack;
    if (projector && !obstacle) {
        turns->thickest = turns->depth = projector->image.dim[0];
        tf_aim_at(turns, (tf_slab){.count = turns->depth});
        revision->options.slabs = &turns->plan;
        plans = fresh_plans(revision, needed);
        choose_overlap(revision, plans);
    }
    TF_EACH (node, revision->graph->order)
        if (!obstacle && needed[(*node)->index])
            obstacle = check_turns(revision, *node, plans[(*node)->index]);
    if (obstacle)
        tf_cancel_turns(revision);
    return obstacle;
}

void tf_cancel_turns(tf_revision *revision) {
    revision->options.slabs = revision->turns->side_by_side;
    revision->turns = NULL;
    tf_host_of(revision)->omits_objective = false;
}
