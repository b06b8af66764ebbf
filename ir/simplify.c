// The constructors that fold constants and apply algebraic identities.
#include <math.h>

#include "ir/value.h"

tf_value *tf_fill(tf_ir *ir, tf_value *value, tf_type type) {
    if (!tf_is_scalar(value) || type.shape.rank == 0)
        return value;
    return tf_intern(ir, (tf_value){.op = TF_OP_FILL, .type = type, .args = {value}});
}

tf_value *tf_unary(tf_ir *ir, tf_op op, tf_value *a) {
    return tf_pointwise(ir, op, a, NULL, NULL);
}

tf_value *tf_binary(tf_ir *ir, tf_op op, tf_value *a, tf_value *b) {
    return tf_pointwise(ir, op, a, b, NULL);
}

static tf_value *simplify_power(tf_ir *ir, tf_value *base, double exponent) {
    if (exponent == 0.5)
        return tf_unary(ir, TF_OP_SQRT, base);
    if (exponent != floor(exponent) || fabs(exponent) > 8)
        return NULL;
    if (exponent < 0)
        return tf_binary(ir, TF_OP_DIV, tf_constant(ir, 1), simplify_power(ir, base, -exponent));
    if (exponent == 0)
        return tf_constant(ir, 1);
    tf_value *half = simplify_power(ir, base, floor(exponent / 2));
    tf_value *square = tf_binary(ir, TF_OP_MUL, half, half);
    return fmod(exponent, 2) == 1 ? tf_binary(ir, TF_OP_MUL, square, base) : square;
}

static tf_value *simplify_quotient(tf_ir *ir, tf_value *a, tf_value *b) {
    int exponent;
    bool is_exact = tf_is_constant(b) && fabs(frexp(b->number, &exponent)) == 0.5;
    if (is_exact || (ir->reciprocals && tf_is_scalar(b) && !tf_is_scalar(a)))
        return tf_binary(ir, TF_OP_MUL, a, tf_binary(ir, TF_OP_DIV, tf_constant(ir, 1), b));
    return NULL;
}

// A commutative operation has its constant second. Returns NULL when no rule applies.
static tf_value *apply_identity(tf_ir *ir, tf_op op, tf_value *a, tf_value *b, tf_value *c) {
    tf_value *zero = tf_constant(ir, 0);
    switch (op) {
    case TF_OP_NEG: return a->op == TF_OP_NEG ? a->args[0] : NULL;
    case TF_OP_ADD: return b == zero ? a : NULL;
    case TF_OP_SUB:
        return b == zero ? a : a == zero ? tf_unary(ir, TF_OP_NEG, b) : a == b ? zero : NULL;
    case TF_OP_MUL:
        if (tf_is_number(b, -1))
            return tf_unary(ir, TF_OP_NEG, a);
        return b == zero ? zero : tf_is_number(b, 1) ? a : NULL;
    case TF_OP_DIV: return simplify_quotient(ir, a, b);
    case TF_OP_POW: return tf_is_constant(b) ? simplify_power(ir, a, b->number) : NULL;
    case TF_OP_MIN: return a == b || tf_is_number(b, INFINITY) ? a : NULL;
    case TF_OP_MAX: return a == b || tf_is_number(b, -INFINITY) ? a : NULL;
    case TF_OP_LT: return tf_is_number(a, INFINITY) || tf_is_number(b, -INFINITY) ? zero : NULL;
    case TF_OP_AND:
        return b == zero ? zero : tf_is_constant(b) ? tf_binary(ir, TF_OP_NE, a, zero) : NULL;
    case TF_OP_OR:
        return b == zero           ? tf_binary(ir, TF_OP_NE, a, zero)
               : tf_is_constant(b) ? tf_constant(ir, 1)
                                   : NULL;
    case TF_OP_NE: return b == zero && a->op >= TF_OP_LT && a->op <= TF_OP_OR ? a : NULL;
    case TF_OP_WHERE: return a == zero ? c : tf_is_constant(a) || b == c ? b : NULL;
    default: return NULL;
    }
}

static bool commutes(tf_op op) {
    return op == TF_OP_ADD || op == TF_OP_MUL || op == TF_OP_MIN || op == TF_OP_MAX ||
           (op >= TF_OP_EQ && op <= TF_OP_OR);
}

tf_value *tf_pointwise(tf_ir *ir, tf_op op, tf_value *a, tf_value *b, tf_value *c) {
    tf_value made = {.op = op, .args = {a, b, c}};
    tf_value **args = made.args;
    tf_type type = {0};
    bool constant = true;
    for (int i = 0; i < 3 && args[i]; i++) {
        if (!tf_is_scalar(args[i])) {
            TF_ASSERT(ir->ctx, type.shape.rank == 0 || tf_same_type(type, args[i]->type));
            type = args[i]->type;
        }
        args[i] = args[i]->op == TF_OP_FILL ? args[i]->args[0] : args[i];
        made.type = tf_is_scalar(args[i]) ? made.type : type;
        constant &= tf_is_constant(args[i]);
    }
    if (constant) {
        double numbers[3] = {0};
        for (int i = 0; i < 3 && args[i]; i++)
            numbers[i] = args[i]->number;
        return tf_fill(ir, tf_constant(ir, tf_fold(op, numbers[0], numbers[1], numbers[2])), type);
    }
    if (args[0] && args[1] && commutes(op) && !tf_is_constant(args[1]) &&
        (tf_is_constant(args[0]) || args[0]->id > args[1]->id)) {
        tf_value *first = args[0];
        args[0] = args[1];
        args[1] = first;
    }
    tf_value *simpler = apply_identity(ir, op, args[0], args[1], args[2]);
    return tf_fill(ir, simpler ? simpler : tf_intern(ir, made), type);
}

tf_value *tf_reduce(tf_ir *ir, tf_op op, tf_value *a, tf_value *b) {
    if (b && (tf_is_scalar(a) || tf_is_scalar(b) || a->op == TF_OP_FILL || b->op == TF_OP_FILL))
        return tf_reduce(ir, TF_OP_SUM, tf_binary(ir, TF_OP_MUL, a, b), NULL);
    if (tf_is_scalar(a))
        return a;
    if (a->op == TF_OP_FILL && (op != TF_OP_SUM || tf_is_number(a, 0)))
        return a->args[0];
    if (a->op == TF_OP_FILL && !a->type.partition)
        return tf_binary(ir, TF_OP_MUL, a->args[0],
                         tf_constant(ir, (double)tf_elements(a->type.shape)));
    return tf_intern(ir, (tf_value){.op = op, .args = {a, b}});
}

tf_value *tf_coordinate(tf_ir *ir, tf_type type, int64_t axis) {
    return tf_intern(ir, (tf_value){.op = TF_OP_COORDINATE, .type = type, .number = (double)axis});
}

tf_value *tf_inside(tf_ir *ir, tf_type type, const int offset[3]) {
    bool moves = false, leaves = false;
    tf_shape inner = tf_inner_shape(type.shape);
    for (int a = 0; a < inner.rank; a++) {
        moves |= offset[a] != 0;
        leaves |= offset[a] >= inner.dim[a] || -offset[a] >= inner.dim[a];
    }
    if (!moves || leaves)
        return tf_fill(ir, tf_constant(ir, !leaves), type);
    return tf_intern(
        ir,
        (tf_value){.op = TF_OP_INSIDE, .type = type, .offset = {offset[0], offset[1], offset[2]}});
}

tf_value *tf_shift(tf_ir *ir, tf_value *a, const int offset[3]) {
    tf_value *inside = tf_inside(ir, a->type, offset);
    if (inside->op == TF_OP_FILL || a->op == TF_OP_FILL)
        return tf_is_number(a, 1) ? inside
                                  : tf_pointwise(ir, TF_OP_WHERE, inside, a, tf_constant(ir, 0));
    return tf_intern(ir, (tf_value){.op = TF_OP_SHIFT,
                                    .type = a->type,
                                    .args = {a},
                                    .offset = {offset[0], offset[1], offset[2]}});
}

tf_value *tf_rows(tf_ir *ir, tf_value *a, const tf_partition *partition, tf_value *subset) {
    if (!a || tf_is_scalar(a))
        return a;
    tf_type type = tf_subset_type(a->type.shape, partition, subset);
    if (a->op == TF_OP_FILL)
        return tf_fill(ir, a->args[0], type);
    if (a->op == TF_OP_COORDINATE && a->number > 0 && !tf_outer_rank(type.shape))
        return tf_coordinate(ir, type, (int64_t)a->number);
    if (a->op == TF_OP_INSIDE && !a->offset[0] && !tf_outer_rank(type.shape))
        return tf_inside(ir, type, a->offset);
    // A short expression is worked out for these rows alone, and not stored whole.
    if (tf_class_of(a) == TF_CLASS_POINTWISE && !a->heavy && a->cost < 100)
        return tf_pointwise(ir, a->op, tf_rows(ir, a->args[0], partition, subset),
                            tf_rows(ir, a->args[1], partition, subset),
                            tf_rows(ir, a->args[2], partition, subset));
    return tf_intern(ir, (tf_value){.op = TF_OP_ROWS, .type = type, .args = {a}});
}

tf_value *tf_forward(tf_ir *ir, const tf_operator *op, tf_value *a, const tf_partition *partition,
                     tf_value *subset) {
    tf_type type = tf_subset_type(op->data, partition, subset);
    if (!op->nonlinear && tf_is_number(a, 0))
        return tf_fill(ir, tf_constant(ir, 0), type);
    if (op->swaps && a->op == TF_OP_FILL)
        return tf_fill(ir, a->args[0], type);
    if (op->swaps && a->op == TF_OP_APPLY && ((const tf_operator *)a->ref)->swaps)
        return a->args[0];
    return tf_intern(ir, (tf_value){.op = TF_OP_APPLY, .type = type, .args = {a}, .ref = op});
}

tf_value *tf_adjoint(tf_ir *ir, const tf_operator *op, tf_value *a) {
    tf_type type = {.shape = op->image};
    if (op->transpose)
        return tf_forward(ir, op->transpose, a, a->type.partition, a->type.subset);
    if (tf_is_number(a, 0))
        return tf_fill(ir, tf_constant(ir, 0), type);
    return tf_intern(ir, (tf_value){.op = TF_OP_ADJOINT, .type = type, .args = {a}, .ref = op});
}

tf_value *tf_call_out(tf_ir *ir, const tf_operator *op, tf_value *a, tf_value *aside) {
    return tf_intern(
        ir,
        (tf_value){.op = TF_OP_CALL, .type = {.shape = op->image}, .args = {a, aside}, .ref = op});
}

tf_value *tf_is_count(tf_ir *ir, tf_value *a) {
    return tf_binary(ir, TF_OP_EQ, a, tf_unary(ir, TF_OP_FLOOR, tf_unary(ir, TF_OP_ABS, a)));
}

tf_value *tf_host_op(tf_ir *ir, tf_op op, const void *ref, tf_value *a, tf_value *b) {
    if (op == TF_OP_CHECK && tf_is_constant(a) && a->number != 0)
        return b;
    return tf_intern(ir, (tf_value){.op = op, .args = {a, b}, .ref = ref});
}

tf_value *tf_remake(tf_ir *ir, const tf_value *value, tf_value *const args[3], tf_value *subset) {
    tf_value made = *value;
    made.type.subset = subset;
    switch (tf_class_of(value)) {
    case TF_CLASS_POINTWISE: return tf_pointwise(ir, value->op, args[0], args[1], args[2]);
    case TF_CLASS_REDUCTION: return tf_reduce(ir, value->op, args[0], args[1]);
    case TF_CLASS_HOST: return tf_host_op(ir, value->op, value->ref, args[0], args[1]);
    default: break;
    }
    switch (value->op) {
    case TF_OP_FILL: return tf_fill(ir, args[0], made.type);
    case TF_OP_SHIFT: return tf_shift(ir, args[0], value->offset);
    case TF_OP_ROWS: return tf_rows(ir, args[0], value->type.partition, subset);
    case TF_OP_ENTRY: return tf_entry(ir, value->ref, args[0]);
    case TF_OP_APPLY: return tf_forward(ir, value->ref, args[0], value->type.partition, subset);
    case TF_OP_ADJOINT: return tf_adjoint(ir, value->ref, args[0]);
    case TF_OP_CALL: return tf_call_out(ir, value->ref, args[0], args[1]);
    default: return tf_intern(ir, made);
    }
}
