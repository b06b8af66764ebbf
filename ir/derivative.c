// Pointwise stretches are differentiated forwards, so that the side of a `where` that is not taken
// cannot spoil the result with 0 times infinity. Shifts, sums and operators are then transposed.
#include "ir/passes.h"

typedef struct {
    tf_ir *ir;
    const tf_value *leaf;
    tf_map slopes;
} forward_pass;

static bool has_root(tf_ir *ir, tf_value *value) {
    tf_walk walk = {0};
    tf_walk_value(ir->ctx, &walk, value);
    TF_EACH (each, walk.order)
        if ((*each)->op == TF_OP_SQRT || (*each)->op == TF_OP_POW)
            return true;
    return false;
}

static tf_value *times(tf_ir *ir, tf_value *a, tf_value *b) {
    return tf_binary(ir, TF_OP_MUL, a, b);
}

// A root has an infinite slope at 0, which a factor of 0 there takes away, as in v sqrt(v).
static tf_value *scale_slope(tf_ir *ir, tf_value *slope, tf_value *factor) {
    tf_value *product = times(ir, slope, factor);
    return has_root(ir, slope) ? tf_pointwise(ir, TF_OP_WHERE, factor, product, tf_constant(ir, 0))
                               : product;
}

static tf_value *over(tf_ir *ir, tf_value *a, tf_value *b) {
    return tf_is_number(a, 0) ? a : tf_binary(ir, TF_OP_DIV, a, b);
}

static tf_value *plus(tf_ir *ir, tf_value *a, tf_value *b) {
    return tf_binary(ir, TF_OP_ADD, a, b);
}

static tf_value *minus(tf_ir *ir, tf_value *a, tf_value *b) {
    return tf_binary(ir, TF_OP_SUB, a, b);
}

static tf_value *choose(tf_ir *ir, tf_op test, tf_value *a, tf_value *b, tf_value *yes,
                        tf_value *no) {
    return tf_pointwise(ir, TF_OP_WHERE, tf_binary(ir, test, a, b), yes, no);
}

static tf_value *chain_rule(tf_ir *ir, tf_value *value, tf_value *const d[3]) {
    tf_value *a = value->args[0], *b = value->args[1], *zero = tf_constant(ir, 0);
    switch (value->op) {

    case TF_OP_NEG: return minus(ir, zero, d[0]);
    case TF_OP_ABS:
        return times(ir, d[0],
                     minus(ir, tf_binary(ir, TF_OP_LT, zero, a), tf_binary(ir, TF_OP_LT, a, zero)));
    case TF_OP_SQRT:
        return choose(ir, TF_OP_EQ, d[0], zero, zero, over(ir, d[0], plus(ir, value, value)));
    case TF_OP_EXP: return times(ir, d[0], value);
    case TF_OP_LOG: return over(ir, d[0], a);
    case TF_OP_EXPM1: return times(ir, d[0], tf_unary(ir, TF_OP_EXP, a));
    case TF_OP_LOG1P: return over(ir, d[0], plus(ir, a, tf_constant(ir, 1)));
    case TF_OP_TANH: return times(ir, d[0], minus(ir, tf_constant(ir, 1), times(ir, value, value)));
    case TF_OP_SIN: return times(ir, d[0], tf_unary(ir, TF_OP_COS, a));
    case TF_OP_COS: return minus(ir, zero, times(ir, d[0], tf_unary(ir, TF_OP_SIN, a)));
    case TF_OP_ADD: return plus(ir, d[0], d[1]);
    case TF_OP_SUB: return minus(ir, d[0], d[1]);
    case TF_OP_MUL: return plus(ir, scale_slope(ir, d[0], b), scale_slope(ir, d[1], a));
    case TF_OP_DIV: return over(ir, minus(ir, d[0], scale_slope(ir, d[1], value)), b);
    case TF_OP_POW: {
        tf_value *lower = tf_binary(ir, TF_OP_POW, a, minus(ir, b, tf_constant(ir, 1)));
        tf_value *by_exponent = times(ir, value, tf_unary(ir, TF_OP_LOG, a));
        return plus(ir, scale_slope(ir, times(ir, b, lower), d[0]),
                    times(ir, d[1], choose(ir, TF_OP_EQ, value, zero, zero, by_exponent)));
    }
    case TF_OP_MOD:
        return minus(ir, d[0], times(ir, d[1], tf_unary(ir, TF_OP_FLOOR, over(ir, a, b))));
    // At a tie each side counts half, which is right where the pieces join smoothly.
    case TF_OP_MIN:
    case TF_OP_MAX: {
        bool least = value->op == TF_OP_MIN;
        tf_value *tie = times(ir, plus(ir, d[0], d[1]), tf_constant(ir, 0.5));
        return choose(ir, TF_OP_EQ, a, b, tie, choose(ir, TF_OP_LT, a, b, d[!least], d[least]));
    }
    case TF_OP_WHERE: return tf_pointwise(ir, TF_OP_WHERE, a, d[1], d[2]);
    case TF_OP_NOT:
    case TF_OP_FLOOR:
    case TF_OP_LT:
    case TF_OP_LE:
    case TF_OP_EQ:
    case TF_OP_NE:
    case TF_OP_AND:
    case TF_OP_OR:
        TF_CASES(REDUCTION)
        TF_CASES(KERNEL)
        TF_CASES(PROGRAM)
        break;
    }
    return zero;
}

static bool is_pointwise(const tf_value *value) {
    return tf_class_of(value) == TF_CLASS_POINTWISE || value->op == TF_OP_FILL;
}

static tf_value *slope(forward_pass *pass, tf_value *value) {
    if (!value || !is_pointwise(value))
        return tf_constant(pass->ir, value == pass->leaf);
    tf_value *known = tf_map_get(&pass->slopes, value);
    if (known)
        return known;
    tf_value *d[3];
    for (int a = 0; a < 3; a++)
        d[a] = slope(pass, value->args[a]);
    known = value->op == TF_OP_FILL ? d[0] : chain_rule(pass->ir, value, d);
    tf_map_put(pass->ir->ctx, &pass->slopes, value, known);
    return known;
}

typedef struct {
    tf_ir *ir;
    tf_values leaves; // the values that depend on the unknown and are not pointwise
    tf_map gradients;
} reverse_pass;

// Adds to each leaf's gradient its share of `weight`, the gradient against `value`.
static void distribute(reverse_pass *pass, tf_value *value, tf_value *weight) {
    tf_ir *ir = pass->ir;
    TF_EACH (leaf, pass->leaves) {
        tf_value *partial = slope(&(forward_pass){.ir = ir, .leaf = *leaf}, value);
        if (tf_is_number(partial, 0))
            continue;
        tf_value *share = tf_fill(ir, scale_slope(ir, weight, partial), value->type);
        share = tf_is_scalar(*leaf) ? tf_reduce(ir, TF_OP_SUM, share, NULL) : share;
        tf_value *earlier = tf_map_get(&pass->gradients, *leaf);
        tf_map_put(ir->ctx, &pass->gradients, *leaf, earlier ? plus(ir, earlier, share) : share);
    }
}

static bool transpose(reverse_pass *pass, const tf_value *leaf, tf_value *weight) {
    tf_ir *ir = pass->ir;
    tf_value *a = leaf->args[0], *b = leaf->args[1];
    const int *offset = leaf->offset;
    switch (leaf->op) {
    case TF_OP_SUM: distribute(pass, a, weight); return true;
    case TF_OP_DOT:
        distribute(pass, a, scale_slope(ir, weight, b));
        distribute(pass, b, scale_slope(ir, weight, a));
        return true;
    case TF_OP_SHIFT:
        distribute(pass, a,
                   tf_shift_leaves(ir, weight, (int[]){-offset[0], -offset[1], -offset[2]}));
        return true;
    case TF_OP_APPLY:
        distribute(pass, a, tf_adjoint(ir, leaf->ref, weight));
        return !((const tf_operator *)leaf->ref)->nonlinear;
    case TF_OP_ADJOINT:
        distribute(pass, a, tf_forward(ir, leaf->ref, weight, a->type.partition, a->type.subset));
        return true;
    default: return leaf->op == TF_OP_UNKNOWN;
    }
}

tf_value *tf_differentiate(tf_ir *ir, tf_value *scalar, tf_value *unknown) {
    reverse_pass pass = {.ir = ir};
    tf_walk walk = {0};
    tf_walk_value(ir->ctx, &walk, scalar);
    tf_map depends = {0};
    TF_EACH (each, walk.order) {
        tf_value *value = *each;
        bool dependent = value == unknown;
        for (int a = 0; a < 3 && value->args[a]; a++)
            dependent |= tf_map_get(&depends, value->args[a]) != NULL;
        if (dependent)
            tf_map_put(ir->ctx, &depends, value, value);
        if (dependent && !is_pointwise(value))
            TF_PUSH(ir->ctx, pass.leaves, value);
    }
    distribute(&pass, scalar, tf_constant(ir, 1));
    while (pass.leaves.count) {
        const tf_value *leaf = pass.leaves.at[--pass.leaves.count];
        tf_value *weight = tf_map_get(&pass.gradients, leaf);
        if (weight && !transpose(&pass, leaf, weight))
            return NULL;
    }
    tf_value *gradient = tf_map_get(&pass.gradients, unknown);
    return gradient ? gradient : tf_fill(ir, tf_constant(ir, 0), unknown->type);
}
