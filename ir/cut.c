#include "ir/cut.h"

#include <stdlib.h>

#include "base/team.h"
#include "ir/halo.h"

// A chain of stencils gets deep halos, and so few exchanges, while they cost at most an eighth.
enum { DEEPEST_HALO = 16, SLAB_OVER_HALOS = 8, LANES = 16 };

typedef struct set {
    struct set *leader;
    int axis, reach;
    bool has_chain;
} set;

static set *set_of(tf_cutting *cutting, const void *thing) {
    set *found = tf_map_get(&cutting->sets, thing);
    if (!found) {
        found = TF_NEW(cutting->ctx, set, 1);
        found->axis = -1;
        tf_map_put(cutting->ctx, &cutting->sets, thing, found);
    }
    while (found->leader)
        found = found->leader;
    return found;
}

static void object(tf_cutting *cutting, const char *obstacle) {
    cutting->obstacle = cutting->obstacle ? cutting->obstacle : obstacle;
}

void tf_pin(tf_cutting *cutting, const void *thing, int axis) {
    set *s = set_of(cutting, thing);
    if (axis >= 0 && s->axis >= 0 && s->axis != axis)
        object(cutting, "an image and a sinogram are combined element by element");
    s->axis = axis >= 0 ? axis : s->axis;
}

void tf_tie(tf_cutting *cutting, const void *a, const void *b) {
    if (!a || !b || set_of(cutting, a) == set_of(cutting, b))
        return;
    tf_pin(cutting, b, set_of(cutting, a)->axis);
    set_of(cutting, a)->leader = set_of(cutting, b);
}

int tf_cut_axis(tf_cutting *cutting, const void *thing) {
    return set_of(cutting, thing)->axis;
}

bool tf_works_in_slabs(const tf_context *ctx, const tf_operator *op) {
    return op->by_slices && op->image.rank == 3 && op->data.rank == 3 &&
           op->image.dim[0] >= tf_ranks_of(ctx).size;
}

static void survey_step(tf_cutting *cutting, const tf_step *step) {
    tf_tie(cutting, step, step->output.storage);
    if (step->kernel)
        TF_EACH (access, step->kernel->accesses)
            tf_tie(cutting, step, access->storage);
    if (step->op && tf_works_in_slabs(cutting->ctx, step->op)) {
        tf_pin(cutting, step, !tf_is_adjoint(step));
        tf_pin(cutting, step->input.storage, tf_is_adjoint(step));
    } else if (step->op && step->op->cut && !step->op->by_slices) {
        tf_tie(cutting, step, step->input.storage);
    }
}

void tf_survey_plan(tf_cutting *cutting, const tf_plan *plan) {
    TF_EACH (storage, plan->storages) {
        tf_tie(cutting, *storage, (*storage)->input);
        tf_tie(cutting, *storage, (*storage)->variable);
    }
    tf_block regions = tf_all_basic_regions(plan->program);
    TF_EACH (region, regions) {
        TF_EACH (step, (*region)->schedule->steps)
            survey_step(cutting, *step);
        TF_EACH (swap, (*region)->schedule->swaps)
            tf_tie(cutting, swap->a, swap->b);
    }
}

static int level_of(const tf_kernel *kernel, int axis) {
    return kernel->axis[0] == axis ? 0 : kernel->axis[1] == axis ? 1 : 2;
}

// How far the step looks along the axis, loads and tests of the edge alike.
static int reach_of(const tf_step *step, int axis) {
    int reach = step->op ? step->op->reach[axis] : 0;
    if (step->kernel)
        TF_EACH (instruction, step->kernel->code)
            if (instruction->op != TF_OP_COORDINATE)
                reach = (int)tf_max(reach, abs(instruction->offset[level_of(step->kernel, axis)]));
    return reach;
}

static void check_step(tf_cutting *cutting, const tf_step *step) {
    tf_context *ctx = cutting->ctx;
    const tf_operator *op = step->op;
    int axis = tf_cut_axis(cutting, step);
    bool is_cut = axis >= 0;
    const tf_storage *inputs[] = {step->input.storage, step->aside.storage};
    for (int i = 0; i < TF_COUNT(inputs); i++)
        is_cut |= inputs[i] && tf_cut_axis(cutting, inputs[i]) >= 0;
    if (is_cut && op && !tf_works_in_slabs(ctx, op) &&
        (!op->cut || op->by_slices || !op->cut(ctx, op, (tf_cut){ctx, axis, 0, 1, 0, 0})))
        object(cutting, tf_format(ctx, "'%s' needs its arrays whole", op->name));
    if (axis < 0)
        return;
    bool has_components =
        step->shape.rank != 3 || (inputs[0] && inputs[0]->input && step->input.entry);
    if (step->kernel)
        TF_EACH (access, step->kernel->accesses)
            has_components |= access->entry && access->storage->input;
    if (has_components)
        object(cutting, "an array of components passes from one node to another");
    else if (reach_of(step, axis) > step->shape.dim[axis] / tf_ranks_of(ctx).size)
        object(cutting, "a stencil reaches further than a slab is thick");
}

void tf_check_cuts(tf_cutting *cutting, const tf_plan *plan) {
    TF_EACH (step, plan->steps)
        check_step(cutting, *step);
}

tf_cut tf_cut_of(tf_context *ctx, tf_shape shape, int axis) {
    if (axis < 0)
        return (tf_cut){0};
    tf_ranks ranks = tf_ranks_of(ctx);
    int64_t first = tf_share_start(shape.dim[axis], ranks.rank, ranks.size);
    return (tf_cut){ctx, axis, first,
                    .count = tf_share_start(shape.dim[axis], ranks.rank + 1, ranks.size) - first};
}

static int halo_of(tf_cutting *cutting, const void *thing, tf_shape shape) {
    const set *s = set_of(cutting, thing);
    int size = tf_ranks_of(cutting->ctx).size;
    int64_t slab = shape.dim[s->axis] / size, sides = size > 2 ? 2 : 1;
    if (!s->has_chain)
        return s->reach;
    int64_t depth = tf_max(s->reach, slab / SLAB_OVER_HALOS / sides);
    // The lanes of the last vector are worked on anyway.
    if (slab >= LANES)
        depth = (tf_round_up(slab + sides * depth, LANES) - slab) / sides;
    return (int)tf_max(s->reach, tf_min(depth, DEEPEST_HALO));
}

static tf_cut with_halos(tf_cutting *cutting, const void *thing, tf_shape shape) {
    tf_cut cut = tf_cut_of(cutting->ctx, shape, tf_cut_axis(cutting, thing));
    if (cut.count) {
        cut.below = cut.first ? halo_of(cutting, thing, shape) : 0;
        cut.above =
            cut.first + cut.count < shape.dim[cut.axis] ? halo_of(cutting, thing, shape) : 0;
    }
    return cut;
}

static int append(tf_context *ctx, tf_kernel *kernel, tf_op op, int a, int b, double number) {
    TF_PUSH(ctx, kernel->code, (tf_instruction){.op = op, .args = {a, b}, .number = number});
    return kernel->code.count - 1;
}

// Reductions must pass over the halos, which may hold anything.
static void mask_reductions(tf_context *ctx, tf_kernel *kernel, int level, tf_cut cut) {
    TF_LIST(tf_instruction) results = {0};
    int first = 0;
    while (!tf_is_result(kernel->code.at[first].op))
        first++;
    for (int i = first; i < kernel->code.count; i++)
        TF_PUSH(ctx, results, kernel->code.at[i]);
    kernel->code.count = first;
    int at = append(ctx, kernel, TF_OP_COORDINATE, 0, 0, 0);
    kernel->code.at[at].index = level;
    int low = append(ctx, kernel, TF_OP_CONSTANT, 0, 0, cut.below);
    int high = append(ctx, kernel, TF_OP_CONSTANT, 0, 0, (double)(cut.below + cut.count));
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
    if (access->storage && access->storage->cut.count && access->entry)
        access->entry_size =
            tf_elements(tf_held_shape(access->storage->shape, access->storage->cut));
}

static void cut_kernel(tf_context *ctx, tf_step *step) {
    tf_kernel *kernel = step->kernel;
    tf_cut cut = step->cut;
    int level = step->cut_level = level_of(kernel, cut.axis);
    kernel->extent[level] = cut.below + cut.count + cut.above;
    TF_EACH (instruction, kernel->code)
        if (instruction->op == TF_OP_COORDINATE && instruction->index == level)
            instruction->offset[level] += (int)(cut.first - cut.below);
    TF_EACH (access, kernel->accesses)
        cut_access(access);
    if (kernel->reductions.count && step->halo)
        mask_reductions(ctx, kernel, level, cut);
}

// A projector works on the slab alone. Any other operator takes the halos too, as a stencil does.
static void cut_operator(tf_context *ctx, tf_step *step) {
    tf_cut cut = step->cut, from = step->input.storage ? step->input.storage->cut : cut;
    cut_access(&step->input);
    step->to = tf_grid_of(tf_held_shape(step->shape, cut), step->layout, true);
    if (step->input.storage)
        step->from = tf_grid_of(tf_held_shape(step->application->args[0]->type.shape, from),
                                step->input.storage->layout, true);
    if (step->op->by_slices) {
        step->from.dim[from.axis] = cut.count;
        step->skip = from.below * step->from.stride[from.axis];
        step->shift[cut.axis] = cut.below;
    } else {
        cut =
            (tf_cut){ctx, cut.axis, cut.first - cut.below, cut.below + cut.count + cut.above, 0, 0};
    }
    step->op = step->op->cut(ctx, step->op, cut);
}

static tf_cutting survey(const tf_plan *plan) {
    tf_cutting cutting = {.ctx = plan->program->ir->ctx};
    tf_survey_plan(&cutting, plan);
    TF_EACH (each, plan->storages) {
        const tf_storage *storage = *each;
        const void *owner = storage->input ? (const void *)storage->input : storage->variable;
        if (storage->input && storage->input->array->cut.count)
            tf_pin(&cutting, storage, storage->input->array->cut.axis);
        else if (owner)
            tf_pin(&cutting, storage, tf_cut_axis(plan->options.slabs, owner));
    }
    tf_check_cuts(&cutting, plan);
    if (cutting.obstacle)
        tf_refuse(cutting.ctx, plan->program->ir->place,
                  "'%s' cannot run in slabs, because %s; run it on one rank", plan->program->name,
                  cutting.obstacle);
    return cutting;
}

void tf_cut_plan(tf_plan *plan) {
    TF_EACH (variable, plan->program->variables)
        if ((*variable)->is_output && (*variable)->type.shape.rank)
            tf_variable_storage(plan, *variable);
    tf_cutting cutting = survey(plan);
    for (int s = 0; s < TF_SECTION_COUNT; s++)
        tf_find_chains(cutting.ctx, &plan->program->sections[s]);
    TF_EACH (each, plan->steps) {
        tf_step *step = *each;
        set *s = set_of(&cutting, step);
        step->reach = s->axis >= 0 ? reach_of(step, s->axis) : 0;
        s->reach = (int)tf_max(s->reach, step->reach);
        s->has_chain |= step->in_chain && step->reach;
    }
    TF_EACH (storage, plan->storages)
        (*storage)->cut = with_halos(&cutting, *storage, (*storage)->shape);
    TF_EACH (each, plan->steps) {
        tf_step *step = *each;
        step->cut = with_halos(&cutting, step, step->shape);
        if (!step->cut.count)
            continue;
        step->halo = halo_of(&cutting, step, step->shape);
        step->leads_chain &= step->halo > set_of(&cutting, step)->reach;
        if (step->kernel)
            cut_kernel(cutting.ctx, step);
        if (step->op)
            cut_operator(cutting.ctx, step);
    }
}

void tf_shrink_slots(tf_plan *plan) {
    TF_EACH (slot, plan->slots)
        slot->bytes = 0;
    TF_EACH (each, plan->storages) {
        tf_storage *storage = *each;
        storage->bytes = storage->bytes / tf_elements(storage->shape) *
                         tf_elements(tf_held_shape(storage->shape, storage->cut));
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
