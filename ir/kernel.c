// Turns one group of fused operations into a step, with its kernel.
#include "ir/fuse.h"
#include "ir/passes.h"

// Smaller arrays stay in cache between kernels without any help.
#define SMALLEST_QUEUED_BYTES (INT64_C(128) << 10)
// The cost, as in tf_ops, up to which computing a value again is quicker than storing and loading
// it.
enum { MOST_REDONE = 6 };

typedef struct {
    int at[3];
} offsets;

typedef struct emitted {
    offsets offset;
    int instruction;
    struct emitted *next;
} emitted;

typedef struct {
    tf_fusion *fusion;
    tf_context *ctx;
    tf_group *group;
    tf_step *step;
    tf_kernel *kernel;
    bool by_rows;
    tf_map emitted;
} builder;

static int append(builder *b, tf_instruction instruction) {
    TF_PUSH(b->ctx, b->kernel->code, instruction);
    return b->kernel->code.count - 1;
}

static int append_at(builder *b, tf_op op, int index, offsets offset) {
    return append(b, (tf_instruction){.op = op,
                                      .index = index,
                                      .offset = {offset.at[0], offset.at[1], offset.at[2]}});
}

static int level_of(const builder *b, int axis) {
    int grid_axis = tf_grid_axis(b->group->type.shape.rank, b->by_rows, axis), level = 0;
    while (level < 2 && b->kernel->axis[level] != grid_axis)
        level++;
    return level;
}

static offsets moved_by(const builder *b, offsets offset, const tf_value *value) {
    int outer = tf_outer_rank(value->type.shape);
    for (int a = outer; a < value->type.shape.rank; a++)
        offset.at[level_of(b, a)] += value->offset[a - outer];
    return offset;
}

static int add_access(builder *b, tf_access wanted, offsets offset) {
    int index = 0;
    TF_EACH (access, b->kernel->accesses) {
        if (access->storage == wanted.storage && access->entry == wanted.entry &&
            access->by_subset == wanted.by_subset)
            break;
        index++;
    }
    if (index == b->kernel->accesses.count)
        TF_PUSH(b->ctx, b->kernel->accesses, wanted);
    tf_access *access = &b->kernel->accesses.at[index];
    access->reads |= wanted.reads;
    access->writes |= wanted.writes;
    for (int level = 0; level < 3; level++) {
        access->below[level] = (int)tf_max(access->below[level], -offset.at[level]);
        access->above[level] = (int)tf_max(access->above[level], offset.at[level]);
        b->kernel->is_stencil |= offset.at[level] != 0;
    }
    return index;
}

static tf_storage *target_of(tf_fusion *fusion, const tf_variable *variable) {
    tf_storage *spare = tf_map_get(&fusion->diverted, variable);
    return spare ? spare : tf_variable_storage(fusion->plan, variable);
}

// Where later groups find a value: in the variable that its group assigns it to, or a temporary.
static tf_storage *export_storage(tf_fusion *fusion, tf_value *value) {
    tf_placement *placement = tf_placement_of(fusion, value);
    tf_group *home = placement->home;
    TF_EACH (store, home->stores)
        if ((*store)->value == value && !(*store)->index)
            return target_of(fusion, (*store)->variable);
    if (!placement->storage)
        placement->storage =
            tf_new_storage(fusion->plan, "temporary", value->type.shape, home->layout);
    TF_EACH (exported, home->exports)
        if (*exported == value)
            return placement->storage;
    TF_PUSH(fusion->ctx, home->exports, value);
    return placement->storage;
}

static bool is_made_earlier(const builder *b, const tf_value *value) {
    const tf_group *home = tf_placement_of(b->fusion, value)->home;
    return home && home->position < b->group->position;
}

static tf_access reading(builder *b, tf_value *value) {
    tf_plan *plan = b->fusion->plan;
    tf_access access = {.reads = true, .entry_size = tf_elements(value->type.shape)};
    if (is_made_earlier(b, value)) {
        access.storage = export_storage(b->fusion, value);
    } else if (value->op == TF_OP_INPUT) {
        access.storage = tf_input_storage(plan, value->ref);
        access.entry = value->number >= 0 ? tf_constant(plan->program->ir, value->number) : NULL;
    } else {
        TF_ASSERT(b->ctx, tf_is_stored(value));
        access.storage = tf_variable_storage(plan, value->ref);
        access.entry = value->args[0];
    }
    return access;
}

// Whether the value is a cheap function of one array that is in memory anyway, so that redoing it
// beats storing it.
static bool follows_from(tf_fusion *fusion, const tf_value *value, const tf_value **source,
                         int *budget) {
    if (tf_is_scalar(value) || value->op == TF_OP_INSIDE)
        return true;
    if (tf_placement_of(fusion, value)->in_memory) {
        bool same = !*source || *source == value;
        *source = value;
        return same;
    }
    *budget -= tf_ops[value->op].cost;
    bool follows = tf_class_of(value) == TF_CLASS_POINTWISE && *budget >= 0;
    for (int a = 0; a < 3 && follows && value->args[a]; a++)
        follows = follows_from(fusion, value->args[a], source, budget);
    return follows;
}

static bool is_loaded(const builder *b, const tf_value *value) {
    if (!is_made_earlier(b, value))
        return tf_is_stored(value);
    const tf_value *source = NULL;
    int budget = MOST_REDONE;
    return !b->fusion->plan->options.fuse || !follows_from(b->fusion, value, &source, &budget) ||
           source == value;
}

static int emit(builder *b, tf_value *value, offsets offset);

static int emit_scalar(builder *b, tf_value *value) {
    if (tf_is_constant(value))
        return append(b, (tf_instruction){.op = TF_OP_CONSTANT, .number = value->number});
    TF_PUSH(b->ctx, b->kernel->scalars, value);
    return append(b, (tf_instruction){.op = TF_OP_SCALAR, .index = b->kernel->scalars.count - 1});
}

static int emit_shift(builder *b, tf_value *value, offsets offset) {
    offset = moved_by(b, offset, value);
    int shifted = emit(b, value->args[0], offset);
    if (b->kernel->code.at[shifted].op == TF_OP_LOAD)
        return shifted;
    int inside = append_at(b, TF_OP_INSIDE, 0, offset);
    int zero = append(b, (tf_instruction){.op = TF_OP_CONSTANT});
    return append(b, (tf_instruction){.op = TF_OP_WHERE, .args = {inside, shifted, zero}});
}

static int emit_coordinate(builder *b, tf_shape shape, int axis, offsets offset) {
    int at = append_at(b, TF_OP_COORDINATE, level_of(b, axis), offset),
        outer = tf_outer_rank(shape);
    tf_instruction *coordinate = &b->kernel->code.at[at];
    if (outer && axis <= outer) {
        coordinate->modulus = shape.dim[axis];
        coordinate->divisor = 1;
        while (++axis <= outer)
            coordinate->divisor *= shape.dim[axis];
    }
    return at;
}

static int emit_array(builder *b, tf_value *value, offsets offset) {
    if (is_loaded(b, value))
        return append_at(b, TF_OP_LOAD, add_access(b, reading(b, value), offset), offset);
    switch (value->op) {
    case TF_OP_FILL: return emit(b, value->args[0], offset);
    case TF_OP_SHIFT: return emit_shift(b, value, offset);
    case TF_OP_INSIDE: return append_at(b, TF_OP_INSIDE, 0, moved_by(b, offset, value));
    case TF_OP_COORDINATE: return emit_coordinate(b, value->type.shape, (int)value->number, offset);
    case TF_OP_ROWS: {
        tf_access access = reading(b, value->args[0]);
        access.by_subset = true;
        return append_at(b, TF_OP_LOAD, add_access(b, access, offset), offset);
    }
    default: break;
    }
    if (value == b->group->application)
        return append(b, (tf_instruction){.op = TF_OP_TILE});
    TF_ASSERT(b->ctx, tf_class_of(value) == TF_CLASS_POINTWISE);
    tf_instruction instruction = {.op = value->op};
    for (int a = 0; a < 3 && value->args[a]; a++)
        instruction.args[a] = emit(b, value->args[a], offset);
    if (value->origin)
        tf_add_name(b->ctx, &b->step->origins, value->origin);
    return append(b, instruction);
}

static int emit(builder *b, tf_value *value, offsets offset) {
    offset = tf_is_scalar(value) ? (offsets){0} : offset;
    for (const emitted *known = tf_map_get(&b->emitted, value); known; known = known->next)
        if (memcmp(&known->offset, &offset, sizeof offset) == 0)
            return known->instruction;
    int instruction = tf_is_scalar(value) ? emit_scalar(b, value) : emit_array(b, value, offset);
    emitted *made = TF_NEW(b->ctx, emitted, 1);
    *made = (emitted){offset, instruction, tf_map_get(&b->emitted, value)};
    tf_map_put(b->ctx, &b->emitted, value, made);
    return instruction;
}

static tf_instruction storing(builder *b, tf_value *value, tf_access access) {
    access.writes = true;
    access.entry_size = tf_elements(value->type.shape);
    int stored = emit(b, value, (offsets){0});
    int index = add_access(b, access, (offsets){0});
    return (tf_instruction){.op = TF_OP_STORE, .args = {stored}, .index = index};
}

static void emit_results(builder *b) {
    TF_LIST(tf_instruction) results = {0};
    TF_EACH (each, b->group->stores) {
        const tf_assignment *store = *each;
        bool is_table = store->variable->entries > 0;
        tf_access access = {.storage = target_of(b->fusion, store->variable),
                            .entry = is_table ? store->index : NULL,
                            .by_subset = store->index && !is_table};
        TF_PUSH(b->ctx, results, storing(b, store->value, access));
        if (store->origin)
            tf_add_name(b->ctx, &b->step->origins, store->origin);
    }
    TF_EACH (value, b->group->exports)
        TF_PUSH(b->ctx, results,
                storing(b, *value,
                        (tf_access){.storage = tf_placement_of(b->fusion, *value)->storage}));
    TF_EACH (each, b->group->reductions) {
        const tf_value *reduction = *each;
        tf_instruction instruction = {.op = reduction->op, .index = b->kernel->reductions.count};
        for (int a = 0; a < 2 && reduction->args[a]; a++)
            instruction.args[a] = emit(b, reduction->args[a], (offsets){0});
        TF_PUSH(b->ctx, results, instruction);
        TF_PUSH(b->ctx, b->kernel->reductions, *each);
        if (reduction->origin)
            tf_add_name(b->ctx, &b->step->origins, reduction->origin);
    }
    TF_EACH (result, results)
        append(b, *result);
}

static void attach_operator(builder *b) {
    tf_value *application = b->group->application, *input = b->group->operands[0],
             *aside = b->group->operands[1];
    tf_step *step = b->step;
    step->application = application;
    step->op = application->ref;
    step->on_gpu = b->fusion->plan->options.for_gpu;
    step->is_shared = b->group->is_shared;
    if (!tf_is_scalar(input))
        step->input = reading(b, input);
    if (aside && !tf_is_scalar(aside))
        step->aside = reading(b, aside);
    step->from = tf_grid_of(input->type.shape,
                            step->input.storage ? step->input.storage->layout : TF_FILE_ORDER,
                            tf_is_adjoint(step));
    step->to = tf_grid_of(step->shape, step->layout, b->by_rows);
    if (application->op == TF_OP_ADJOINT) {
        step->partition = input->type.partition;
        step->subset = input->type.subset;
    }
    const tf_kernel *kernel = b->kernel;
    const tf_access *only = kernel->accesses.at;
    if (kernel->code.count == 2 && kernel->accesses.count == 1 && !only->entry &&
        !only->by_subset) {
        step->output = *only;
        step->kernel = NULL;
    }
    TF_ASSERT(b->ctx, !step->kernel || !b->group->sealed);
}

tf_step *tf_build_step(tf_fusion *fusion, tf_group *group) {
    builder b = {fusion,
                 fusion->ctx,
                 group,
                 TF_NEW(fusion->ctx, tf_step, 1),
                 TF_NEW(fusion->ctx, tf_kernel, 1),
                 .by_rows = group->type.partition ||
                            (group->application && group->application->op == TF_OP_APPLY)};
    *b.step = (tf_step){.kernel = b.kernel,
                        .shape = group->type.shape,
                        .layout = group->layout,
                        .partition = group->type.partition,
                        .subset = group->type.subset};
    tf_grid grid = tf_grid_of(group->type.shape, group->layout, b.by_rows);
    for (int level = 0; level < 3; level++) {
        b.kernel->axis[level] = tf_memory_order(group->layout)[level];
        b.kernel->extent[level] = grid.dim[b.kernel->axis[level]];
    }
    if (tf_outer_rank(group->type.shape))
        b.kernel->slices = tf_inner_shape(group->type.shape).dim[0];
    emit_results(&b);
    int64_t bytes = tf_elements(group->type.shape) * tf_element_size(fusion->plan->program->dtype);
    b.step->can_queue = fusion->plan->options.fuse && !fusion->plan->options.for_gpu &&
                        !group->application && !group->reductions.count && !group->type.partition &&
                        bytes >= SMALLEST_QUEUED_BYTES;
    if (group->application)
        attach_operator(&b);
    return b.step;
}
