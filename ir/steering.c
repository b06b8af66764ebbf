#include "ir/steering.h"

typedef struct {
    tf_context *ctx;
    tf_map marked; // scalars and variables
    bool has_grown;
} search;

static bool mark_thing(search *s, const void *thing) {
    if (tf_map_get(&s->marked, thing))
        return false;
    tf_map_put(s->ctx, &s->marked, thing, thing);
    return s->has_grown = true;
}

static void mark(search *s, const tf_value *value) {
    if (!value || !tf_is_scalar(value) || !mark_thing(s, value))
        return;
    const tf_variable *variable = tf_variable_read(value);
    if (variable && !variable->per_slab)
        mark_thing(s, variable);
    for (int a = 0; a < 3; a++)
        mark(s, value->args[a]);
}

// A check in an iteration is made on the sums so far, since it cannot wait for the rest.
static void mark_block(search *s, const tf_block *block, bool is_early) {
    TF_EACH (each, *block) {
        const tf_region *region = *each;
        mark(s, region->condition);
        mark(s, region->count);
        mark_block(s, &region->body, is_early);
        mark_block(s, &region->otherwise, is_early);
        tf_walk walk = tf_walk_region(s->ctx, region);
        TF_EACH (value, walk.order) {
            mark(s, (*value)->type.subset);
            for (int a = 0; a < 3 && !tf_is_scalar(*value); a++)
                mark(s, (*value)->args[a]);
            if ((*value)->op == TF_OP_CHECK && is_early)
                mark(s, (*value)->args[0]);
        }
        TF_EACH (assignment, region->assignments) {
            mark(s, assignment->index);
            if (tf_map_get(&s->marked, assignment->variable))
                mark(s, assignment->value);
        }
    }
}

void tf_find_steering(const tf_plan *plan) {
    search s = {plan->program->ir->ctx, .has_grown = true};
    while (s.has_grown) {
        s.has_grown = false;
        for (int section = 0; section < TF_SECTION_COUNT; section++)
            mark_block(&s, &plan->program->sections[section], section <= TF_START);
    }
    TF_EACH (step, plan->steps)
        if ((*step)->kernel)
            TF_EACH (reduction, (*step)->kernel->reductions)
                (*step)->steers |= tf_map_get(&s.marked, *reduction) != NULL;
}
