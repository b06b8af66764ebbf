#include "tests/support/interpreter.h"

#include "operators/operator.h"
#include "runtime/sampler.h"

typedef struct {
    interpreter *in;
    tf_map known;
} evaluation;

double *variable_values(interpreter *in, const tf_variable *variable) {
    if (!tf_map_get(&in->variables, variable))
        tf_map_put(in->ctx, &in->variables, variable,
                   TF_NEW(in->ctx, double,
                          tf_elements(variable->type.shape) * tf_max(variable->entries, 1)));
    return tf_map_get(&in->variables, variable);
}

static const double *evaluate(evaluation *e, const tf_value *value);

static int64_t index_of(evaluation *e, const tf_value *value) {
    return value ? (int64_t)*evaluate(e, value) : 0;
}

static tf_shape actual_shape(evaluation *e, tf_type type) {
    if (type.partition)
        type.shape.dim[0] = tf_subset_size(type.partition, index_of(e, type.subset));
    return type.shape;
}

// Where element i of a subset's rows lies in the whole array.
static int64_t in_whole(evaluation *e, tf_type type, int64_t i) {
    int64_t row = tf_elements(tf_without_first_axis(type.shape));
    return tf_subset_rows(type.partition, index_of(e, type.subset))[i / row] * row + i % row;
}

static int64_t position(tf_shape shape, int64_t i, int axis) {
    for (int a = shape.rank - 1; a > axis; a--)
        i /= shape.dim[a];
    return i % shape.dim[axis];
}

// The element at an offset from element i, or -1 outside the array.
static int64_t neighbour(tf_shape shape, int64_t i, const int offset[3]) {
    int64_t at = 0;
    for (int a = 0; a < shape.rank; a++) {
        int64_t moved = position(shape, i, a) + offset[a];
        if (moved < 0 || moved >= shape.dim[a])
            return -1;
        at = at * shape.dim[a] + moved;
    }
    return at;
}

static double operand_at(evaluation *e, const tf_value *operand, int64_t i) {
    return operand ? evaluate(e, operand)[tf_is_scalar(operand) ? 0 : i] : 0;
}

static double reduce(evaluation *e, const tf_value *value) {
    tf_op joining = value->op == TF_OP_LEAST      ? TF_OP_MIN
                    : value->op == TF_OP_GREATEST ? TF_OP_MAX
                                                  : TF_OP_ADD;
    double total = 0;
    for (int64_t i = 0; i < tf_elements(actual_shape(e, value->args[0]->type)); i++) {
        double term = operand_at(e, value->args[0], i) *
                      (value->args[1] ? operand_at(e, value->args[1], i) : 1);
        total = i ? tf_fold(joining, total, term, 0) : term;
    }
    return total;
}

static double input_at(const tf_value *value, int64_t i) {
    const tf_array *array = ((const tf_input *)value->ref)->array;
    tf_grid grid = tf_grid_of(array->shape, array->layout, true);
    i += value->number > 0 ? (int64_t)value->number * tf_elements(value->type.shape) : 0;
    int64_t at = i / grid.dim[2] / grid.dim[1] * grid.stride[0] +
                 i / grid.dim[2] % grid.dim[1] * grid.stride[1] + i % grid.dim[2] * grid.stride[2];
    return tf_get(array->data, array->dtype, at);
}

static double element(evaluation *e, const tf_value *value, tf_shape shape, int64_t i) {
    const tf_value *first = value->args[0];
    switch (value->op) {
    case TF_OP_CONSTANT: return value->number;
    case TF_OP_READ:
    case TF_OP_ENTRY:
        return variable_values(e->in, value->ref)[index_of(e, first) * tf_elements(shape) + i];
    case TF_OP_INPUT: return input_at(value, i);
    case TF_OP_COORDINATE: return (double)position(shape, i, (int)value->number);
    case TF_OP_INSIDE: return neighbour(shape, i, value->offset) >= 0;
    case TF_OP_FILL: return operand_at(e, first, 0);
    case TF_OP_SHIFT:
        i = neighbour(shape, i, value->offset);
        return i < 0 ? 0 : operand_at(e, first, i);
    case TF_OP_ROWS: return operand_at(e, first, in_whole(e, value->type, i));
    case TF_OP_LOOKUP: return ((const double *)value->ref)[index_of(e, first)];
    case TF_OP_SAMPLE: return tf_sample((tf_stream *)value->ref, operand_at(e, first, 0));
    case TF_OP_CHECK:
        TF_ASSERT(e->in->ctx, operand_at(e, first, 0) != 0);
        return operand_at(e, value->args[1], 0);
    default: break;
    }
    if (tf_class_of(value) == TF_CLASS_REDUCTION)
        return reduce(e, value);
    return tf_fold(value->op, operand_at(e, first, i), operand_at(e, value->args[1], i),
                   operand_at(e, value->args[2], i));
}

static void apply_operator(evaluation *e, const tf_value *value, double *result) {
    const tf_operator *op = value->ref;
    bool adjoint = value->op == TF_OP_ADJOINT;
    tf_type side = adjoint ? value->args[0]->type : value->type;
    tf_call call = {.adjoint = adjoint, .count = actual_shape(e, side).dim[0], .threads = 1};
    call.rows = side.partition ? tf_subset_rows(side.partition, index_of(e, side.subset)) : NULL;
    call.scratch = tf_buffer(e->in->ctx, tf_scratch_bytes(op, call.count, 1));
    tf_apply(op, call,
             &(tf_array){.dtype = TF_FLOAT64, .data = (void *)evaluate(e, value->args[0])},
             &(tf_array){.dtype = TF_FLOAT64, .data = result});
    tf_release(e->in->ctx, call.scratch);
}

static const double *evaluate(evaluation *e, const tf_value *value) {
    double *result = tf_map_get(&e->known, value);
    if (result)
        return result;
    tf_shape shape = actual_shape(e, value->type);
    result = TF_NEW(e->in->ctx, double, tf_elements(shape));
    if (tf_class_of(value) == TF_CLASS_OPERATOR)
        apply_operator(e, value, result);
    else
        for (int64_t i = 0, count = tf_elements(shape); i < count; i++)
            result[i] = element(e, value, shape, i);
    tf_map_put(e->in->ctx, &e->known, value, result);
    return result;
}

static void assign(evaluation *e, const tf_assignment *store) {
    tf_type type = store->value->type;
    double *target = variable_values(e->in, store->variable);
    const double *values = evaluate(e, store->value);
    for (int64_t i = 0, count = tf_elements(actual_shape(e, type)); i < count; i++)
        target[store->index && !store->variable->entries ? in_whole(e, type, i)
                                                         : index_of(e, store->index) * count + i] =
            values[i];
}

static double scalar_now(interpreter *in, const tf_value *value) {
    return value ? *evaluate(&(evaluation){.in = in}, value) : 1;
}

static void interpret_region(interpreter *in, const tf_region *region) {
    if (region->kind == TF_REGION_IF) {
        interpret(in, scalar_now(in, region->condition) != 0 ? &region->body : &region->otherwise);
    } else if (region->kind == TF_REGION_LOOP) {
        for (int64_t turn = 0, count = (int64_t)scalar_now(in, region->count);
             turn < count && scalar_now(in, region->condition) != 0; turn++) {
            *variable_values(in, region->counter) = (double)turn;
            interpret(in, &region->body);
        }
    }
    evaluation e = {.in = in};
    TF_EACH (store, region->assignments) {
        evaluate(&e, store->value);
        index_of(&e, store->index);
    }
    TF_EACH (store, region->assignments)
        assign(&e, store);
}

void interpret(interpreter *in, const tf_block *block) {
    TF_EACH (region, *block)
        interpret_region(in, *region);
}
