// Removes assignments whose results nothing needs, and records what is live after each region.
#include "ir/passes.h"

typedef struct {
    tf_context *ctx;
    int variables;
    bool removing;
} sweep;

static bool *copy_set(const sweep *s, const bool *set) {
    return memcpy(TF_NEW(s->ctx, bool, s->variables), set, (size_t)s->variables);
}

// Returns whether `into` grew.
static bool add_set(const sweep *s, bool *into, const bool *more) {
    bool grew = false;
    for (int v = 0; v < s->variables; v++) {
        grew |= more[v] && !into[v];
        into[v] |= more[v];
    }
    return grew;
}

static void mark_reads(const sweep *s, const tf_region *region, bool *live) {
    tf_walk walk = tf_walk_region(s->ctx, region);
    TF_EACH (value, walk.order)
        if (tf_variable_read(*value))
            live[tf_variable_read(*value)->id] = true;
}

static bool changes_nothing(const tf_assignment *assignment) {
    const tf_value *value = assignment->value;
    return tf_variable_read(value) == assignment->variable && value->args[0] == assignment->index;
}

static void sweep_basic(const sweep *s, tf_region *region, bool *live) {
    tf_region needed = {0};
    TF_EACH (assignment, region->assignments)
        if (live[assignment->variable->id] && !changes_nothing(assignment))
            TF_PUSH(s->ctx, needed.assignments, *assignment);
    if (s->removing) {
        region->assignments = needed.assignments;
        region->live_after = copy_set(s, live);
    }
    TF_EACH (assignment, needed.assignments)
        if (!assignment->index)
            live[assignment->variable->id] = false;
    mark_reads(s, &needed, live);
}

static void sweep_block(const sweep *s, tf_block *block, bool *live);

static void sweep_loop(const sweep *s, tf_region *loop, bool *live) {
    sweep looking = {s->ctx, s->variables, false};
    mark_reads(s, loop, live);
    for (bool grew = true; grew;) {
        bool *before_turn = copy_set(s, live);
        sweep_block(&looking, &loop->body, before_turn);
        before_turn[loop->counter->id] = false;
        grew = add_set(s, live, before_turn);
    }
    // After a loop that is sure to run, what its body always sets need not have been set before.
    bool runs = !loop->condition && tf_is_constant(loop->count) && loop->count->number >= 1;
    sweep_block(s, &loop->body, runs ? live : copy_set(s, live));
    live[loop->counter->id] = false;
}

// Turns what is live after the block into what is live before it.
static void sweep_block(const sweep *s, tf_block *block, bool *live) {
    int kept = block->count;
    for (int r = block->count - 1; r >= 0; r--) {
        tf_region *region = block->at[r];
        if (region->kind == TF_REGION_BASIC) {
            sweep_basic(s, region, live);
        } else if (region->kind == TF_REGION_LOOP) {
            sweep_loop(s, region, live);
        } else {
            bool *other = copy_set(s, live);
            sweep_block(s, &region->body, live);
            sweep_block(s, &region->otherwise, other);
            add_set(s, live, other);
            mark_reads(s, region, live);
        }
        if (!s->removing || region->assignments.count || region->body.count ||
            region->otherwise.count)
            block->at[--kept] = region;
    }
    if (kept)
        *block = (tf_block){block->at + kept, block->count - kept, block->count - kept};
}

void tf_remove_dead(tf_program *program) {
    sweep s = {program->ir->ctx, program->variables.count, false};
    // Sections run in more than one order, so what any of them needs is live between all.
    bool *between = TF_NEW(s.ctx, bool, s.variables);
    TF_EACH (variable, program->variables)
        between[(*variable)->id] = (*variable)->is_output;
    for (bool grew = true; grew;) {
        grew = false;
        for (int section = TF_START; section < TF_SECTION_COUNT; section++) {
            bool *live = copy_set(&s, between);
            sweep_block(&s, &program->sections[section], live);
            grew |= add_set(&s, between, live);
        }
    }
    program->live_between = between;
    s.removing = true;
    for (int section = 0; section < TF_SECTION_COUNT; section++)
        sweep_block(&s, &program->sections[section], copy_set(&s, between));
}
