#include "ir/value.h"

#include <math.h>
#include <string.h>

#define OP_ROW(id, name, operands, kind, cost) {name, operands, TF_CLASS_##kind, cost},
const tf_op_info tf_ops[TF_OP_COUNT] = {TF_OPS(OP_ROW)};

bool tf_is_number(const tf_value *value, double number) {
    value = value->op == TF_OP_FILL ? value->args[0] : value;
    return tf_is_constant(value) && value->number == number;
}

bool tf_same_type(tf_type a, tf_type b) {
    return tf_same_shape(a.shape, b.shape) && a.partition == b.partition && a.subset == b.subset;
}

tf_type tf_whole_type(tf_type type) {
    if (type.partition)
        type.shape.dim[0] = type.partition->rows;
    return (tf_type){.shape = type.shape};
}

tf_type tf_subset_type(tf_shape shape, const tf_partition *partition, tf_value *subset) {
    if (partition)
        shape.dim[0] = partition->largest;
    return (tf_type){shape, partition, partition ? subset : NULL};
}

tf_op tf_joining(tf_op reduction) {
    return reduction == TF_OP_LEAST      ? TF_OP_MIN
           : reduction == TF_OP_GREATEST ? TF_OP_MAX
                                         : TF_OP_ADD;
}

double tf_neutral(tf_op reduction) {
    return reduction == TF_OP_LEAST ? INFINITY : reduction == TF_OP_GREATEST ? -INFINITY : 0;
}

double tf_fold(tf_op op, double a, double b, double c) {
    switch (op) {
    case TF_OP_NEG: return -a;
    case TF_OP_NOT: return a == 0;
    case TF_OP_ABS: return fabs(a);
    case TF_OP_FLOOR: return floor(a);
    case TF_OP_SQRT: return sqrt(a);
    case TF_OP_EXP: return exp(a);
    case TF_OP_LOG: return log(a);
    case TF_OP_SIN: return sin(a);
    case TF_OP_COS: return cos(a);
    case TF_OP_ADD: return a + b;
    case TF_OP_SUB: return a - b;
    case TF_OP_MUL: return a * b;
    case TF_OP_DIV: return a / b;
    case TF_OP_POW: return pow(a, b);
    case TF_OP_MOD: return a - b * floor(a / b);
    // Neither may hide a NaN.
    case TF_OP_MIN: return a < b || isnan(a) ? a : b;
    case TF_OP_MAX: return a > b || isnan(a) ? a : b;
    case TF_OP_LT: return a < b;
    case TF_OP_LE: return a <= b;
    case TF_OP_EQ: return a == b;
    case TF_OP_NE: return a != b;
    case TF_OP_AND: return a != 0 && b != 0;
    case TF_OP_OR: return a != 0 || b != 0;
    default: return a != 0 ? b : c;
    }
}

double tf_join_parts(tf_op reduction, const double *parts, int64_t count, int64_t stride) {
    double total = parts[0];
    for (int64_t i = 1; i < count; i++)
        total = tf_fold(tf_joining(reduction), total, parts[i * stride], 0);
    return total;
}

static uint64_t number_bits(double number) {
    uint64_t bits;
    memcpy(&bits, &number, sizeof bits);
    return bits;
}

static bool equal(const tf_value *a, const tf_value *b) {
    return a->op == b->op && a->ref == b->ref && number_bits(a->number) == number_bits(b->number) &&
           memcmp(a->args, b->args, sizeof a->args) == 0 &&
           memcmp(a->offset, b->offset, sizeof a->offset) == 0 && tf_same_type(a->type, b->type);
}

static void derive(tf_value *value) {
    tf_op_class kind = tf_class_of(value);
    value->reads =
        value->op == TF_OP_READ || value->op == TF_OP_ENTRY || value->op == TF_OP_UNKNOWN;
    value->heavy = kind == TF_CLASS_REDUCTION || kind == TF_CLASS_OPERATOR;
    bool counts = !value->heavy && !tf_is_scalar(value);
    value->cost = counts ? tf_ops[value->op].cost : 0;
    value->depth = 0;
    const tf_value *operands[] = {value->args[0], value->args[1], value->args[2],
                                  value->type.subset};
    for (int a = 0; a < TF_COUNT(operands); a++) {
        if (!operands[a])
            continue;
        value->reads |= operands[a]->reads;
        value->heavy |= operands[a]->heavy;
        value->depth = (int)tf_max(value->depth, operands[a]->depth + 1);
        value->cost = (int)tf_min(value->cost + (counts ? operands[a]->cost : 0), 1 << 20);
    }
}

tf_value *tf_intern(tf_ir *ir, tf_value value) {
    uint64_t hash = tf_mix(tf_mix(value.op, (uintptr_t)value.ref), number_bits(value.number));
    for (int a = 0; a < 3; a++)
        hash = tf_mix(tf_mix(hash, (uintptr_t)value.args[a]), (uint64_t)value.offset[a]);
    tf_value **bucket = &ir->buckets[hash % (uint64_t)TF_COUNT(ir->buckets)];
    for (tf_value *known = *bucket; known; known = known->next_in_bucket)
        if (equal(known, &value))
            return known;
    derive(&value);
    if (ir->count == TF_MAX_VALUES || value.depth > TF_MAX_VALUE_DEPTH)
        tf_refuse(ir->ctx, ir->place,
                  "this expands past the limit of %d operations, or of %d in one chain",
                  TF_MAX_VALUES, TF_MAX_VALUE_DEPTH);
    value.id = ir->count++;
    value.origin = ir->origin;
    value.next_in_bucket = *bucket;
    *bucket = TF_NEW(ir->ctx, tf_value, 1);
    **bucket = value;
    return *bucket;
}

tf_value *tf_constant(tf_ir *ir, double number) {
    return tf_intern(ir, (tf_value){.op = TF_OP_CONSTANT, .number = number == 0 ? 0 : number});
}

tf_value *tf_read(tf_ir *ir, const tf_variable *variable) {
    return tf_intern(ir, (tf_value){.op = TF_OP_READ, .type = variable->type, .ref = variable});
}

tf_value *tf_entry(tf_ir *ir, const tf_variable *table, tf_value *index) {
    return tf_intern(
        ir, (tf_value){.op = TF_OP_ENTRY, .type = table->type, .args = {index}, .ref = table});
}
