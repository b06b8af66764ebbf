#include "ir/slabs.h"

#include <stdlib.h>

#include "ir/halo.h"
#include "ir/steering.h"

// A chain of stencils gets deep halos, and so few exchanges, while they cost at most an eighth.
enum { DEEPEST_HALO = 16, SLAB_OVER_HALOS = 8, LANES = 16 };

typedef struct set {
    struct set *parent;
    int axis, reach;
    bool has_chain;
} set;

static set *set_of(tf_slab_plan *slabs, const void *thing) {
    set *found = tf_map_get(&slabs->sets, thing);
    if (!found) {
        found = TF_NEW(slabs->ctx, set, 1);
        found->axis = -1;
        tf_map_put(slabs->ctx, &slabs->sets, thing, found);
    }
    while (found->parent)
        found = found->parent;
    return found;
}

static void object(tf_slab_plan *slabs, const char *obstacle) {
    slabs->obstacle = slabs->obstacle ? slabs->obstacle : obstacle;
}

void tf_cut_along(tf_slab_plan *slabs, const void *thing, int axis) {
    set *s = set_of(slabs, thing);
    if (axis >= 0 && s->axis >= 0 && s->axis != axis)
        object(slabs, "an image and a sinogram are combined element by element");
    s->axis = axis >= 0 ? axis : s->axis;
}

void tf_cut_alike(tf_slab_plan *slabs, const void *a, const void *b) {
    if (!a || !b || set_of(slabs, a) == set_of(slabs, b))
        return;
    tf_cut_along(slabs, b, set_of(slabs, a)->axis);
    set_of(slabs, a)->parent = set_of(slabs, b);
}

int tf_slab_axis(tf_slab_plan *slabs, const void *thing) {
    return tf_map_get(&slabs->sets, thing) ? set_of(slabs, thing)->axis : -1;
}

void tf_cut_by_shape(tf_slab_plan *slabs, const void *thing, tf_shape shape) {
    const tf_operator *op = slabs->projector;
    if (op && tf_slab_axis(slabs, thing) < 0 &&
        (tf_same_shape(shape, op->image) || tf_same_shape(shape, op->data)))
        tf_cut_along(slabs, thing, !tf_same_shape(shape, op->image));
}

bool tf_works_in_slabs(const tf_slab_plan *slabs, const tf_operator *op) {
    const tf_operator *chosen = slabs->projector;
    if (chosen && !chosen->by_slices)
        return op == chosen;
    return op->by_slices && op->image.rank == 3 && op->data.rank == 3 &&
           (chosen ? op->image.dim[0] == chosen->image.dim[0]
                   : op->image.dim[0] >= slabs->part.count);
}

tf_slab tf_slab_along(const tf_slab_plan *slabs, tf_shape shape, int axis) {
    return slabs->projector && axis >= 0 ? slabs->turn[axis] : tf_slab_of(shape, axis, slabs->part);
}

static bool may_take_band(const tf_slab_plan *slabs, const tf_step *step) {
    const tf_operator *op = step->op, *chosen = slabs->projector;
    return op && chosen && chosen->by_slices && op->band.count && !tf_is_adjoint(step) &&
           step->input.storage &&
           tf_same_shape(op->image, op->band.axis ? chosen->data : chosen->image);
}

bool tf_takes_band(tf_slab_plan *slabs, const tf_step *step) {
    return may_take_band(slabs, step) &&
           tf_slab_axis(slabs, step->input.storage) == step->op->band.axis;
}

static void survey_step(tf_slab_plan *slabs, const tf_step *step) {
    tf_cut_alike(slabs, step, step->output.storage);
    if (step->kernel)
        TF_EACH (access, step->kernel->accesses)
            tf_cut_alike(slabs, step, access->storage);
    if (step->op && tf_works_in_slabs(slabs, step->op)) {
        tf_cut_along(slabs, step, !tf_is_adjoint(step));
        tf_cut_along(slabs, step->input.storage, tf_is_adjoint(step));
        tf_cut_alike(slabs, step->aside.storage, step->input.storage);
    } else if (step->op && step->op->is_local && !may_take_band(slabs, step)) {
        tf_cut_alike(slabs, step, step->input.storage);
    }
}

void tf_survey_plan(tf_slab_plan *slabs, const tf_plan *plan) {
    TF_EACH (storage, plan->storages) {
        tf_cut_alike(slabs, *storage, (*storage)->input);
        tf_cut_alike(slabs, *storage, (*storage)->variable);
        if ((*storage)->variable)
            tf_cut_alike(slabs, *storage, (*storage)->variable->becomes);
    }
    tf_block regions = tf_all_basic_regions(plan->program);
    TF_EACH (region, regions) {
        TF_EACH (step, (*region)->schedule->steps)
            survey_step(slabs, *step);
        TF_EACH (swap, (*region)->schedule->swaps)
            tf_cut_alike(slabs, swap->a, swap->b);
    }
}

static int level_of(const tf_kernel *kernel, int axis) {
    return kernel->axis[0] == axis ? 0 : kernel->axis[1] == axis ? 1 : 2;
}

int tf_reach_of(const tf_step *step, int axis) {
    int reach = step->op ? step->op->reach[axis] : 0;
    if (step->kernel)
        TF_EACH (instruction, step->kernel->code)
            if (instruction->op != TF_OP_COORDINATE)
                reach = (int)tf_max(reach, abs(instruction->offset[level_of(step->kernel, axis)]));
    return reach;
}

static void check_step(tf_slab_plan *slabs, const tf_step *step) {
    tf_context *ctx = slabs->ctx;
    const tf_operator *op = step->op;
    int axis = tf_slab_axis(slabs, step);
    bool is_cut = axis >= 0;
    const tf_storage *inputs[] = {step->input.storage, step->aside.storage};
    for (int i = 0; i < TF_COUNT(inputs); i++)
        is_cut |= inputs[i] && tf_slab_axis(slabs, inputs[i]) >= 0;
    if (is_cut && op && !tf_works_in_slabs(slabs, op) && !tf_takes_band(slabs, step) &&
        (axis < 0 || !op->is_local || !tf_operator_on_slab(ctx, op, (tf_slab){axis, 0, 1, 0, 0})))
        object(slabs, tf_format(ctx, "'%s' needs its arrays whole", op->name));
    if (axis < 0)
        return;
    bool has_components = step->shape.rank != 3 ||
                          (inputs[0] && inputs[0]->input && step->input.entry) ||
                          (inputs[1] && inputs[1]->input && step->aside.entry);
    if (step->kernel)
        TF_EACH (access, step->kernel->accesses)
            has_components |= access->entry && access->storage->input;
    if (has_components)
        object(slabs, "an array of components passes from one node to another");
    else if (!slabs->projector &&
             tf_reach_of(step, axis) > step->shape.dim[axis] / slabs->part.count)
        object(slabs, "a stencil reaches further than a slab is thick");
}

void tf_check_slabs(tf_slab_plan *slabs, const tf_plan *plan) {
    TF_EACH (step, plan->steps)
        check_step(slabs, *step);
}

static int halo_of(tf_slab_plan *slabs, const void *thing, tf_shape shape) {
    const set *s = set_of(slabs, thing);
    int size = slabs->part.count;
    int64_t thickness = shape.dim[s->axis] / size, sides = size > 2 ? 2 : 1;
    if (!s->has_chain)
        return s->reach;
    int64_t depth = tf_max(s->reach, thickness / SLAB_OVER_HALOS / sides);
    // The lanes of the last vector are worked on anyway.
    if (thickness >= LANES)
        depth = (tf_round_up(thickness + sides * depth, LANES) - thickness) / sides;
    return (int)tf_max(s->reach, tf_min(depth, DEEPEST_HALO));
}

static tf_slab with_halos(tf_slab_plan *slabs, const void *thing, tf_shape shape) {
    tf_slab slab = tf_slab_along(slabs, shape, tf_slab_axis(slabs, thing));
    if (slab.count && !slabs->projector) {
        slab.below = slab.first ? halo_of(slabs, thing, shape) : 0;
        slab.above =
            slab.first + slab.count < shape.dim[slab.axis] ? halo_of(slabs, thing, shape) : 0;
    }
    return slab;
}

static int append(tf_context *ctx, tf_kernel *kernel, tf_op op, int a, int b, double number) {
    TF_PUSH(ctx, kernel->code, (tf_instruction){.op = op, .args = {a, b}, .number = number});
    return kernel->code.count - 1;
}

// Reductions must pass over the halos, which may hold anything.
static void mask_reductions(tf_context *ctx, tf_kernel *kernel, int level, tf_slab slab) {
    TF_LIST(tf_instruction) results = {0};
    int first = 0;
    while (!tf_is_result(kernel->code.at[first].op))
        first++;
    for (int i = first; i < kernel->code.count; i++)
        TF_PUSH(ctx, results, kernel->code.at[i]);
    kernel->code.count = first;
    int at = append(ctx, kernel, TF_OP_COORDINATE, 0, 0, 0);
    kernel->code.at[at].index = level;
    int low = append(ctx, kernel, TF_OP_CONSTANT, 0, 0, slab.below);
    int high = append(ctx, kernel, TF_OP_CONSTANT, 0, 0, (double)(slab.below + slab.count));
    int from = append(ctx, kernel, TF_OP_LE, low, at, 0);
    int owned = append(ctx, kernel, TF_OP_AND, from, append(ctx, kernel, TF_OP_LT, at, high, 0), 0);
    TF_EACH (result, results) {
        for (int a = 0; result->op != TF_OP_STORE && a < tf_ops[result->op].operands; a++) {
            int neutral = append(ctx, kernel, TF_OP_CONSTANT, 0, 0, tf_neutral(result->op));
            result->args[a] = append(ctx, kernel, TF_OP_WHERE, owned, result->args[a], 0);
            kernel->code.at[result->args[a]].args[2] = neutral;
        }
    }
    TF_EACH (result, results)
        TF_PUSH(ctx, kernel->code, *result);
}

static void cut_access(tf_access *access) {
    if (access->storage && access->storage->slab.count && access->entry)
        access->entry_size =
            tf_elements(tf_held_shape(access->storage->shape, access->storage->slab));
}

static void cut_kernel(tf_context *ctx, tf_step *step) {
    tf_kernel *kernel = step->kernel;
    tf_slab slab = step->slab;
    int level = step->slab_level = level_of(kernel, slab.axis);
    kernel->extent[level] = slab.below + slab.count + slab.above;
    TF_EACH (instruction, kernel->code)
        if (instruction->op == TF_OP_COORDINATE && instruction->index == level)
            instruction->offset[level] += (int)(slab.first - slab.below);
    TF_EACH (access, kernel->accesses)
        cut_access(access);
    if (kernel->reductions.count && (step->halo || slab.below || slab.above))
        mask_reductions(ctx, kernel, level, slab);
}

// Side by side, a projector works on the slab alone. Any other operator takes the halos too, as a
// stencil does.
static void cut_operator(const tf_slab_plan *slabs, tf_step *step) {
    tf_slab slab = step->slab, from = step->input.storage ? step->input.storage->slab : slab;
    cut_access(&step->input);
    cut_access(&step->aside);
    step->to = tf_grid_of(tf_held_shape(step->shape, slab), step->layout, true);
    if (step->input.storage)
        step->from = tf_grid_of(tf_held_shape(step->application->args[0]->type.shape, from),
                                step->input.storage->layout, true);
    if (step->op->by_slices && !slabs->projector) {
        step->from.dim[from.axis] = slab.count;
        step->skip = from.below * step->from.stride[from.axis];
        step->shift[slab.axis] = slab.below;
    } else {
        slab = tf_with_halos(slab.count ? slab : from);
    }
    const tf_operator *part = tf_operator_on_slab(slabs->ctx, step->op, slab);
    // A plan for a slab that lacks its band is only looked at.
    step->op = part ? part : step->op;
}

static tf_slab_plan survey(const tf_plan *plan) {
    tf_slab_plan slabs = *plan->options.slabs;
    slabs.sets = (tf_map){0};
    tf_survey_plan(&slabs, plan);
    TF_EACH (each, plan->storages) {
        const tf_storage *storage = *each;
        const tf_input *owner = storage->variable ? storage->variable->becomes : storage->input;
        if (storage->input && storage->input->array->slab.count)
            tf_cut_along(&slabs, storage, storage->input->array->slab.axis);
        else if (owner)
            tf_cut_along(&slabs, storage, tf_slab_axis(plan->options.slabs, owner));
    }
    TF_EACH (step, plan->steps)
        tf_cut_by_shape(&slabs, *step, (*step)->shape);
    TF_EACH (storage, plan->storages)
        tf_cut_by_shape(&slabs, *storage, (*storage)->shape);
    tf_check_slabs(&slabs, plan);
    if (slabs.obstacle)
        tf_refuse(slabs.ctx, plan->program->ir->place, "'%s' cannot run in slabs, because %s; %s",
                  plan->program->name, slabs.obstacle,
                  slabs.projector ? "give it more memory" : "run it on one rank");
    return slabs;
}

void tf_confine_to_slab(tf_plan *plan) {
    TF_EACH (variable, plan->program->variables)
        if ((*variable)->is_output && (*variable)->type.shape.rank)
            tf_variable_storage(plan, *variable);
    tf_slab_plan slabs = survey(plan);
    for (int s = 0; s < TF_SECTION_COUNT; s++)
        tf_find_chains(slabs.ctx, &plan->program->sections[s]);
    TF_EACH (each, plan->steps) {
        tf_step *step = *each;
        set *s = set_of(&slabs, step);
        step->reach = s->axis >= 0 ? tf_reach_of(step, s->axis) : 0;
        s->reach = (int)tf_max(s->reach, step->reach);
        s->has_chain |= step->in_chain && step->reach;
    }
    TF_EACH (storage, plan->storages)
        (*storage)->slab = with_halos(&slabs, *storage, (*storage)->shape);
    TF_EACH (each, plan->steps) {
        tf_step *step = *each;
        step->slab = with_halos(&slabs, step, step->shape);
        if (tf_takes_band(&slabs, step)) {
            plan->band = step->op->band;
            cut_operator(&slabs, step);
        }
        if (!step->slab.count)
            continue;
        plan->is_cut = true;
        step->halo = slabs.projector ? 0 : halo_of(&slabs, step, step->shape);
        step->leads_chain &= step->halo > set_of(&slabs, step)->reach;
        if (step->kernel)
            cut_kernel(slabs.ctx, step);
        if (step->op)
            cut_operator(&slabs, step);
    }
    if (slabs.projector)
        tf_find_steering(plan);
}

void tf_shrink_slots(tf_plan *plan) {
    TF_EACH (slot, plan->slots)
        slot->bytes = 0;
    TF_EACH (each, plan->storages) {
        tf_storage *storage = *each;
        storage->bytes = storage->bytes / tf_elements(storage->shape) *
                         tf_elements(tf_held_shape(storage->shape, storage->slab));
        if (storage->slot >= 0 && !storage->input)
            plan->slots.at[storage->slot].bytes =
                tf_max(plan->slots.at[storage->slot].bytes, storage->bytes);
    }
    // Slots that swap their buffers need the same room.
    tf_block regions = tf_all_basic_regions(plan->program);
    for (bool grew = true; grew;) {
        grew = false;
        TF_EACH (region, regions) {
            TF_EACH (swap, (*region)->schedule->swaps) {
                tf_slot *a = &plan->slots.at[swap->a->slot], *b = &plan->slots.at[swap->b->slot];
                grew |= a->bytes != b->bytes;
                a->bytes = b->bytes = tf_max(a->bytes, b->bytes);
            }
        }
    }
}
