// Gives every array a slot, sharing slots between arrays whose lives do not overlap. All memory is
// then known before the run, and nothing is allocated during it.
#include "ir/passes.h"
#include "ir/plan.h"

tf_storage *tf_new_storage(tf_plan *plan, const char *name, tf_shape shape, tf_layout layout) {
    tf_context *ctx = plan->program->ir->ctx;
    tf_storage *storage = TF_NEW(ctx, tf_storage, 1);
    *storage = (tf_storage){.name = name,
                            .shape = shape,
                            .layout = layout,
                            .bytes = tf_elements(shape) * tf_element_size(plan->program->dtype),
                            .slot = -1,
                            .first = INT32_MAX,
                            .last = -1};
    TF_PUSH(ctx, plan->storages, storage);
    return storage;
}

static tf_storage *storage_for(tf_plan *plan, const void *owner, const char *name, tf_shape shape) {
    tf_storage *storage = tf_map_get(&plan->storage_of, owner);
    if (!storage) {
        storage = tf_new_storage(plan, name, shape, tf_layout_of(plan->program, owner));
        tf_map_put(plan->program->ir->ctx, &plan->storage_of, owner, storage);
    }
    return storage;
}

tf_storage *tf_variable_storage(tf_plan *plan, const tf_variable *variable) {
    tf_storage *storage = storage_for(plan, variable, variable->name, variable->type.shape);
    if (!storage->variable && variable->entries &&
        __builtin_mul_overflow(storage->bytes, variable->entries, &storage->bytes))
        tf_fail(plan->program->ir->ctx, TF_NO_RESOURCE, plan->program->ir->place,
                "not enough memory for the table %s", variable->name);
    storage->variable = variable;
    return storage;
}

tf_storage *tf_input_storage(tf_plan *plan, const tf_input *input) {
    tf_storage *storage = storage_for(plan, input, input->name, input->array->shape);
    storage->input = input;
    return storage;
}

static void touch(tf_storage *storage, int time) {
    if (storage) {
        storage->first = (int)tf_min(storage->first, time);
        storage->last = (int)tf_max(storage->last, time);
    }
}

// A kernel may write where it has just read, but not where a neighbour or an operator still reads.
static void touch_step(const tf_step *step, int time) {
    touch(step->input.storage, time + !tf_may_overwrite_input(step));
    touch(step->aside.storage, time + 1);
    touch(step->output.storage, time + 1);
    if (!step->kernel)
        return;
    TF_EACH (access, step->kernel->accesses) {
        bool reaches = access->by_subset || access->entry;
        for (int level = 0; level < 3; level++)
            reaches |= access->below[level] || access->above[level];
        if (access->reads)
            touch(access->storage, time);
        if (access->writes || reaches)
            touch(access->storage, time + 1);
    }
}

static void touch_live(tf_plan *plan, const bool *live, int time) {
    TF_EACH (storage, plan->storages)
        if ((*storage)->variable && live[(*storage)->variable->id])
            touch(*storage, time);
}

// A variable may be read again in the next turn of a loop, and a temporary may not.
static bool uses_up_input(const tf_step *step, int time) {
    const tf_storage *input = step->input.storage;
    bool is_last = input && !input->variable && !input->input && input->last <= time + 1;
    for (int a = 0; a < tf_own_arrays(step); a++)
        is_last &= step->kernel->accesses.at[a].storage != input;
    return is_last;
}

static void touch_region(tf_plan *plan, const tf_region *region, int *time) {
    // Whatever the region reads, or passes on, was alive when it began.
    tf_walk walk = tf_walk_region(plan->program->ir->ctx, region);
    TF_EACH (value, walk.order)
        if (!tf_is_scalar(*value) && tf_variable_read(*value))
            touch(tf_variable_storage(plan, (*value)->ref), *time);
    TF_EACH (storage, plan->storages) {
        const tf_variable *variable = (*storage)->variable;
        const tf_assignment *store = variable ? tf_find_assignment(region, variable) : NULL;
        if (variable && region->live_after[variable->id] && (!store || store->index))
            touch(*storage, *time);
    }
    int start = *time;
    TF_EACH (step, region->schedule->steps) {
        touch_step(*step, *time);
        *time += 2;
    }
    TF_EACH (swap, region->schedule->swaps) {
        touch(swap->a, *time);
        touch(swap->b, *time);
    }
    for (int s = 0; s < region->schedule->steps.count; s++)
        region->schedule->steps.at[s]->uses_up_input =
            uses_up_input(region->schedule->steps.at[s], start + 2 * s);
    touch_live(plan, region->live_after, *time);
    *time += 2;
}

static bool is_free(const tf_plan *plan, int slot, const tf_storage *storage) {
    if (plan->slots.at[slot].input || plan->slots.at[slot].bytes != storage->bytes)
        return false;
    TF_EACH (other, plan->storages)
        if ((*other)->slot == slot && (*other)->first <= storage->last &&
            storage->first <= (*other)->last)
            return false;
    return true;
}

static void give_slot(tf_plan *plan, tf_storage *storage) {
    int slot = storage->input ? plan->slots.count : 0;
    while (slot < plan->slots.count && !is_free(plan, slot, storage))
        slot++;
    if (slot == plan->slots.count)
        TF_PUSH(plan->program->ir->ctx, plan->slots,
                (tf_slot){storage->input, .bytes = storage->input ? 0 : storage->bytes});
    storage->slot = slot;
}

static void place_scalars(tf_plan *plan) {
    plan->scalar_at = TF_NEW(plan->program->ir->ctx, int64_t, plan->program->variables.count);
    TF_EACH (each, plan->program->variables) {
        const tf_variable *variable = *each;
        plan->scalar_at[variable->id] = plan->scalar_count;
        if (variable->type.shape.rank == 0)
            plan->scalar_count += tf_max(variable->entries, 1);
    }
}

static void clear_lateness(tf_plan *plan, const tf_step *step) {
    const tf_storage *own[] = {step->input.storage, step->aside.storage, step->output.storage};
    for (int a = 0; a < TF_COUNT(own); a++)
        if (own[a])
            plan->slots.at[own[a]->slot].is_late = false;
    if (step->kernel)
        TF_EACH (access, step->kernel->accesses)
            plan->slots.at[access->storage->slot].is_late = false;
}

// The first record also comes before the first iteration.
static void mark_phases(tf_plan *plan) {
    tf_program *program = plan->program;
    int first_iteration = 0;
    TF_EACH (slot, plan->slots)
        slot->is_early = slot->is_late = !slot->input && program->sections[TF_ITERATE].count;
    const tf_section_id sections[] = {TF_PREPARE, TF_START, TF_RECORD};
    for (int s = 0; s < TF_COUNT(sections); s++) {
        tf_block regions = tf_basic_regions(program->ir->ctx, &program->sections[sections[s]]);
        TF_EACH (region, regions) {
            bool is_early = sections[s] != TF_RECORD && program->sections[TF_ITERATE].count;
            first_iteration += is_early ? 2 * (*region)->schedule->steps.count + 2 : 0;
            TF_EACH (step, (*region)->schedule->steps) {
                (*step)->is_early = is_early;
                clear_lateness(plan, *step);
            }
        }
    }
    TF_EACH (storage, plan->storages)
        if ((*storage)->last >= first_iteration)
            plan->slots.at[(*storage)->slot].is_early = false;
}

void tf_plan_buffers(tf_plan *plan) {
    tf_program *program = plan->program;
    tf_context *ctx = program->ir->ctx;
    TF_EACH (variable, program->variables)
        if ((*variable)->is_output && (*variable)->type.shape.rank)
            touch(tf_variable_storage(plan, *variable), INT32_MAX - 1);
    tf_block regions = tf_all_basic_regions(program);
    int time = 0;
    TF_EACH (region, regions) {
        touch_region(plan, *region, &time);
        tf_walk walk = tf_walk_region(ctx, *region);
        TF_EACH (value, walk.order)
            if ((*value)->op == TF_OP_INPUT)
                touch(tf_input_storage(plan, (*value)->ref), time);
    }
    for (;;) {
        tf_storage *next = NULL;
        TF_EACH (storage, plan->storages)
            if ((*storage)->slot < 0 && (*storage)->last >= 0 &&
                (!next || (*storage)->first < next->first))
                next = *storage;
        if (!next)
            break;
        give_slot(plan, next);
    }
    mark_phases(plan);
    place_scalars(plan);
}
