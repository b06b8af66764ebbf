// Decides which of a region's operations share a sweep through memory.
//
// An operator starts a group, and pointwise work on its result joins that group. Work on stored
// arrays alone floats, and is done inside whichever kernel needs it. A reduction's result, and a
// shift of a computed array, are available only to later groups.
#include "ir/fuse.h"

#include "ir/linear.h"
#include "ir/passes.h"
#include "ir/slabs.h"

// Up to this cost an expression is redone at each shift; above that, no kernel redoes it.
enum { REDONE_AT_SHIFTS = 3, TOO_DEAR_TO_REDO = 16 };
// A GPU's kernels cannot share a trip through memory. There an expression, even a stencil, is
// redone if that costs no more than this at all its shifts together.
enum { REDONE_ON_GPU = 128 };

static tf_group *new_group(tf_fusion *fusion, const tf_value *like) {
    tf_group *group = TF_NEW(fusion->ctx, tf_group, 1);
    *group = (tf_group){.position = fusion->groups.count,
                        .type = like->type,
                        .layout = tf_layout_of(fusion->plan->program, like),
                        .sealed = !fusion->plan->options.fuse};
    TF_PUSH(fusion->ctx, fusion->groups, group);
    return group;
}

static bool can_join(const tf_fusion *fusion, const tf_group *group, const tf_value *value,
                     int earliest) {
    return !group->sealed && group->position >= earliest &&
           tf_same_type(group->type, value->type) &&
           group->layout == tf_layout_of(fusion->plan->program, value);
}

// The first position at which a kernel can use the value.
static int usable_from(tf_fusion *fusion, const tf_value *value) {
    const tf_placement *placement = tf_placement_of(fusion, value);
    return placement->home ? placement->home->position + placement->home->sealed
                           : placement->earliest;
}

// Floating work that the group takes on stays there if it is dear, for later groups to load.
static void adopt(tf_fusion *fusion, tf_group *group, const tf_value *value) {
    for (int a = 0; a < 3 && value->args[a] && tf_class_of(value) == TF_CLASS_POINTWISE; a++) {
        tf_placement *operand = tf_placement_of(fusion, value->args[a]);
        if (!operand->home && value->args[a]->cost > TOO_DEAR_TO_REDO) {
            operand->home = group;
            adopt(fusion, group, value->args[a]);
        }
    }
}

static void settle(tf_fusion *fusion, tf_group *group, const tf_value *value) {
    tf_placement_of(fusion, value)->home = group;
    adopt(fusion, group, value);
}

// The last group if the value can join it, or else a new one. An operator's group takes no
// unrelated work, which does better beside the stencils that follow.
static tf_group *group_for(tf_fusion *fusion, const tf_value *value, int earliest) {
    tf_group *last = fusion->groups.count ? fusion->groups.at[fusion->groups.count - 1] : NULL;
    bool joins = last && can_join(fusion, last, value, earliest) && !last->application;
    return joins ? last : new_group(fusion, value);
}

// Returns the first position at which the stored array is whole.
static int put_in_memory(tf_fusion *fusion, const tf_value *value) {
    tf_placement *placement = tf_placement_of(fusion, value);
    if (tf_is_stored(value) || tf_is_scalar(value))
        return placement->earliest;
    tf_group *home = placement->home;
    if (!home)
        settle(fusion, home = group_for(fusion, value, placement->earliest), value);
    placement->in_memory = true;
    return home->position + 1;
}

// One row to a subset is less work than the messages about it would be.
static bool is_shared(const tf_fusion *fusion, const tf_value *value) {
    const tf_operator *op = value->ref;
    const tf_compile_options *options = &fusion->plan->options;
    tf_type data = tf_data_side(value);
    const tf_value *data_value = value->op == TF_OP_APPLY ? value : value->args[0];
    return options->shares_views && op->splits && !op->is_free && !op->calls_back &&
           !(options->slabs && tf_works_in_slabs(options->slabs, op)) && data.shape.dim[0] > 1 &&
           tf_layout_of(fusion->plan->program, data_value) != TF_FIRST_INNERMOST;
}

// The product of two stored images would cost a sweep of its own.
static bool multiplies_as_it_reads(tf_fusion *fusion, const tf_value *value) {
    const tf_operator *op = value->ref;
    const tf_value *image = value->args[0];
    const tf_compile_options *options = &fusion->plan->options;
    bool can = options->fuse && !options->for_gpu && op->takes_factor && value->op == TF_OP_APPLY &&
               image->op == TF_OP_MUL && !tf_placement_of(fusion, image)->home;
    for (int a = 0; can && a < 2; a++)
        can = tf_is_stored(image->args[a]) && tf_same_type(image->args[a]->type, image->type);
    return can;
}

static void place_application(tf_fusion *fusion, tf_value *value) {
    const tf_operator *op = value->ref;
    tf_value *const *operands =
        multiplies_as_it_reads(fusion, value) ? value->args[0]->args : value->args;
    for (int a = 0; a < 2 && operands[a]; a++)
        put_in_memory(fusion, operands[a]);
    tf_group *group = new_group(fusion, value);
    group->application = value;
    memcpy(group->operands, operands, sizeof group->operands);
    tf_layout given = value->op == TF_OP_APPLY ? op->data_layout : op->image_layout;
    group->is_shared = is_shared(fusion, value);
    group->sealed |=
        (!op->any_layout && given != group->layout) || group->is_shared || op->calls_back;
    // Its tiles merge other axes than a stencil's loops do.
    group->sealed |=
        value->op == TF_OP_APPLY && tf_outer_rank(value->type.shape) && !value->type.partition;
    tf_placement_of(fusion, value)->home = group;
}

// The latest group that makes one of the operands, if the operation can join it.
static tf_group *operands_group(tf_fusion *fusion, const tf_value *value, const tf_value *like,
                                int earliest) {
    for (int a = 0; a < 3 && value->args[a]; a++) {
        tf_group *home = tf_placement_of(fusion, value->args[a])->home;
        if (home && can_join(fusion, home, like, earliest))
            return home;
    }
    return NULL;
}

static void place_reduction(tf_fusion *fusion, tf_value *value, tf_placement *placement) {
    const tf_value *operand = value->args[0];
    tf_group *group = operands_group(fusion, value, operand, placement->earliest);
    group = group ? group : group_for(fusion, operand, placement->earliest);
    TF_PUSH(fusion->ctx, group->reductions, value);
    placement->earliest = group->position + 1;
}

static bool floats(tf_fusion *fusion, const tf_value *value) {
    if (tf_is_scalar(value))
        return true;
    bool does = !tf_placement_of(fusion, value)->home &&
                (value->op != TF_OP_SHIFT || fusion->plan->options.for_gpu);
    for (int a = 0; a < 3 && does && value->args[a]; a++)
        does = floats(fusion, value->args[a]);
    return does;
}

static bool is_redone_at_shifts(tf_fusion *fusion, const tf_value *value) {
    const tf_compile_options *options = &fusion->plan->options;
    int shifts = tf_placement_of(fusion, value)->shifts;
    bool cheap = value->cost <= REDONE_AT_SHIFTS ||
                 (options->for_gpu && value->cost <= REDONE_ON_GPU / shifts);
    return cheap && value->op != TF_OP_SHIFT && floats(fusion, value);
}

static void place(tf_fusion *fusion, tf_value *value) {
    tf_placement *placement = tf_placement_of(fusion, value);
    const tf_value *operands[] = {value->args[0], value->args[1], value->args[2],
                                  value->type.subset};
    for (int a = 0; a < TF_COUNT(operands); a++)
        if (operands[a])
            placement->earliest =
                (int)tf_max(placement->earliest, usable_from(fusion, operands[a]));
    if (tf_class_of(value) == TF_CLASS_OPERATOR) {
        place_application(fusion, value);
    } else if (tf_class_of(value) == TF_CLASS_REDUCTION) {
        place_reduction(fusion, value, placement);
    } else if (value->op == TF_OP_ROWS ||
               (value->op == TF_OP_SHIFT && !is_redone_at_shifts(fusion, value->args[0]))) {
        placement->earliest =
            (int)tf_max(placement->earliest, put_in_memory(fusion, value->args[0]));
    } else if (tf_class_of(value) == TF_CLASS_POINTWISE && !tf_is_scalar(value)) {
        tf_group *group = fusion->plan->options.fuse
                              ? operands_group(fusion, value, value, placement->earliest)
                              : new_group(fusion, value);
        if (group)
            settle(fusion, group, value);
    }
}

// Going level by level puts each operator as late as it can be, so that the stencils which feed
// its group are done by then.
static void place_values(tf_fusion *fusion) {
    tf_walk walk = tf_walk_region(fusion->ctx, fusion->region);
    int top = 0;
    TF_EACH (each, walk.order) {
        const tf_value *value = *each;
        if (value->op == TF_OP_SHIFT)
            tf_placement_of(fusion, value->args[0])->shifts++;
        int level = value->type.subset ? tf_placement_of(fusion, value->type.subset)->level : 0;
        for (int a = 0; a < 3 && value->args[a]; a++)
            level = (int)tf_max(level, tf_placement_of(fusion, value->args[a])->level);
        level += tf_class_of(value) == TF_CLASS_OPERATOR;
        tf_placement_of(fusion, value)->level = level;
        top = (int)tf_max(top, level);
    }
    for (int level = 0; level <= top; level++)
        TF_EACH (value, walk.order)
            if (tf_placement_of(fusion, *value)->level == level)
                place(fusion, *value);
}

// A group that overwrites something that the value reads, and so can share the load.
static tf_group *overwriting_group(tf_fusion *fusion, tf_value *value, int earliest) {
    tf_walk walk = {0};
    tf_walk_value(fusion->ctx, &walk, value);
    TF_EACH (group, fusion->groups)
        TF_EACH (store, (*group)->stores)
            if (can_join(fusion, *group, value, earliest) && !(*store)->index &&
                tf_map_get(&walk.seen, tf_read(fusion->plan->program->ir, (*store)->variable)))
                return *group;
    return NULL;
}

static void place_store(tf_fusion *fusion, const tf_assignment *store) {
    tf_placement *placement = tf_placement_of(fusion, store->value);
    int earliest = store->index ? usable_from(fusion, store->index) : 0;
    tf_group *group = placement->home;
    // An operator with no kernel can write one whole array, and no more.
    if (group && (group->position < earliest ||
                  (group->sealed && group->application && (store->index || group->stores.count))))
        group = NULL;
    earliest = (int)tf_max(earliest, usable_from(fusion, store->value));
    group = group ? group : overwriting_group(fusion, store->value, earliest);
    group = group ? group : group_for(fusion, store->value, earliest);
    TF_ASSERT(fusion->ctx, group);
    placement->in_memory |= group == placement->home && !store->index;
    TF_PUSH(fusion->ctx, group->stores, store);
}

// A copy from a variable that is no longer needed is a swap of two pointers.
static bool is_move(const tf_region *region, const tf_assignment *store) {
    const tf_variable *source = store->value->op == TF_OP_READ ? store->value->ref : NULL;
    if (!source || store->index || region->live_after[source->id] ||
        tf_find_assignment(region, source))
        return false;
    for (const tf_assignment *earlier = region->assignments.at; earlier < store; earlier++)
        if (tf_variable_read(earlier->value) == source)
            return false;
    return true;
}

static void place_stores(tf_fusion *fusion, tf_schedule *schedule) {
    for (int floating = 0; floating < 2; floating++) {
        TF_EACH (store, fusion->region->assignments) {
            if (tf_is_scalar(store->value) ||
                floating != !tf_placement_of(fusion, store->value)->home)
                continue;
            if (is_move(fusion->region, store))
                TF_PUSH(fusion->ctx, schedule->swaps,
                        (tf_swap){tf_variable_storage(fusion->plan, store->variable),
                                  tf_variable_storage(fusion->plan, store->value->ref)});
            else
                place_store(fusion, store);
        }
    }
}

// Whether the step would see what `writer` put in the variable in place of its old value.
static bool sees_write(const tf_step *step, const tf_variable *variable, bool writer) {
    if ((step->input.reads && step->input.storage->variable == variable) ||
        (step->aside.reads && step->aside.storage->variable == variable))
        return true;
    if (step->kernel)
        TF_EACH (access, step->kernel->accesses)
            for (int level = 0; level < 3; level++)
                if (access->reads && access->storage->variable == variable &&
                    (!writer || access->below[level] || access->above[level]))
                    return true;
    return false;
}

static bool is_hazard(const tf_schedule *schedule, int position, const tf_variable *variable) {
    for (int s = position; s < schedule->steps.count; s++)
        if (sees_write(schedule->steps.at[s], variable, s == position))
            return true;
    return false;
}

static void build_steps(tf_fusion *fusion, tf_schedule *schedule) {
    schedule->steps.count = 0;
    TF_EACH (group, fusion->groups) {
        (*group)->exports.count = 0;
        TF_PUSH(fusion->ctx, schedule->steps, NULL);
    }
    for (int g = fusion->groups.count - 1; g >= 0; g--)
        schedule->steps.at[g] = tf_build_step(fusion, fusion->groups.at[g]);
}

// Part of a variable cannot be swapped in, so its value waits in memory for a last kernel.
static void postpone(tf_fusion *fusion, tf_group *group, int at) {
    const tf_assignment *store = group->stores.at[at];
    group->stores.at[at] = group->stores.at[--group->stores.count];
    tf_placement *placement = tf_placement_of(fusion, store->value);
    placement->home = placement->home ? placement->home : group;
    placement->in_memory = true;
    tf_group *last = new_group(fusion, store->value);
    TF_PUSH(fusion->ctx, last->stores, store);
}

// Every value must see the variables as they were, so a store is made in place only when no later
// load, and no shifted one, could notice. The steps are first built with all stores diverted, when
// each load of a variable is a load of its old value.
static void resolve_hazards(tf_fusion *fusion, tf_schedule *schedule) {
    tf_plan *plan = fusion->plan;
    TF_EACH (group, fusion->groups) {
        TF_EACH (store, (*group)->stores) {
            const tf_storage *real = tf_variable_storage(plan, (*store)->variable);
            tf_map_put(fusion->ctx, &fusion->diverted, (*store)->variable,
                       tf_new_storage(plan, real->name, real->shape, real->layout));
        }
    }
    build_steps(fusion, schedule);
    for (int g = 0; g < schedule->steps.count; g++) {
        tf_group *group = fusion->groups.at[g];
        for (int s = group->stores.count - 1; s >= 0; s--) {
            const tf_assignment *store = group->stores.at[s];
            bool hazard = is_hazard(schedule, g, store->variable);
            if (hazard && !store->index) {
                TF_PUSH(fusion->ctx, schedule->swaps,
                        (tf_swap){tf_variable_storage(plan, store->variable),
                                  tf_map_get(&fusion->diverted, store->variable)});
                continue;
            }
            tf_map_put(fusion->ctx, &fusion->diverted, store->variable, NULL);
            if (hazard)
                postpone(fusion, group, s);
        }
    }
}

void tf_schedule_region(tf_plan *plan, tf_region *region) {
    tf_fusion fusion = {.plan = plan, .ctx = plan->program->ir->ctx, .region = region};
    tf_schedule *schedule = region->schedule = TF_NEW(fusion.ctx, tf_schedule, 1);
    place_values(&fusion);
    place_stores(&fusion, schedule);
    resolve_hazards(&fusion, schedule);
    build_steps(&fusion, schedule);
    int kept = 0;
    TF_EACH (step, schedule->steps)
        if ((*step)->application || (*step)->kernel->code.count)
            schedule->steps.at[kept++] = *step;
    schedule->steps.count = kept;
}
