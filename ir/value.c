#include "ir/value.h"

#include <string.h>

tf_ir *tf_new_ir(tf_context *ctx, tf_place place, tf_dtype dtype) {
    tf_ir *ir = TF_NEW(ctx, tf_ir, 1);
    ir->ctx = ctx;
    ir->place = place;
    ir->dtype = dtype;
    ir->operators = TF_NEW(ctx, tf_map, 1);
    return ir;
}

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

tf_value *tf_new_unknown(tf_ir *ir, tf_type type) {
    return tf_intern(ir, (tf_value){.op = TF_OP_UNKNOWN, .type = type, .number = ir->count});
}

tf_value *tf_read_input(tf_ir *ir, const tf_input *input, tf_type type) {
    return tf_intern(ir, (tf_value){.op = TF_OP_INPUT, .type = type, .ref = input, .number = -1});
}

tf_value *tf_read(tf_ir *ir, const tf_variable *variable) {
    return tf_intern(ir, (tf_value){.op = TF_OP_READ, .type = variable->type, .ref = variable});
}

tf_value *tf_entry(tf_ir *ir, const tf_variable *table, tf_value *index) {
    return tf_intern(
        ir, (tf_value){.op = TF_OP_ENTRY, .type = table->type, .args = {index}, .ref = table});
}
