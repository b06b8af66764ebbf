// The built-in functions that make operators, or ask about them.
#include <math.h>

#include "ir/linear.h"
#include "ir/lower/lowering.h"
#include "ir/passes.h"
#include "operators/slice/slice.h"

static const tf_node *whole_projector(tf_lowering *l, const tf_invocation *call) {
    tf_item map = call->args[0];
    if (map.kind != TF_ITEM_MAP || map.value || !map.terms.at[0]->op)
        tf_reject(l, "'%s' takes a whole CT projector first", call->name);
    return map.terms.at[0]->op->node;
}

// Filtered back projection is weigh_rays, a ramp filter, and spread_rays.
static tf_item call_inverse_stage(tf_lowering *l, const tf_invocation *call) {
    const tf_inverse *inverse = l->host->inverse(l->host, whole_projector(l, call), l->place);
    bool weighs = tf_same(call->name, "weigh_rays");
    tf_item given = call->args[1];
    bool is_padded = !weighs && given.kind == TF_ITEM_VALUE &&
                     tf_same_shape(given.value->type.shape, inverse->back->data);
    tf_shape shape = (is_padded ? inverse->back : inverse->weights)->data;
    tf_value *y = tf_as_value(l, tf_broadcast(l, given, tf_zeros(l, (tf_type){.shape = shape})));
    l->couplings++;
    y = weighs ? tf_forward(l->ir, inverse->weights, y, NULL, NULL) : y;
    y = inverse->crop && !is_padded ? tf_adjoint(l->ir, inverse->crop, y) : y;
    return tf_item_of(weighs ? y : tf_adjoint(l->ir, inverse->back, y));
}

static tf_item call_coverage(tf_lowering *l, const tf_invocation *call) {
    return tf_number_item(
        l, l->host->inverse(l->host, whole_projector(l, call), l->place)->coverage * 180 / M_PI);
}

static tf_item call_first_row(tf_lowering *l, const tf_invocation *call) {
    return tf_number_item(
        l, (double)l->host->inverse(l->host, whole_projector(l, call), l->place)->first_row);
}

static tf_item call_overhead(tf_lowering *l, const tf_invocation *call) {
    whole_projector(l, call);
    const tf_operator *op = tf_fixed_operator(l, call->args[0].terms.at[0]->op);
    return tf_number_item(l, op ? op->overhead : 0);
}

static tf_item along_axis(tf_lowering *l, tf_item given, int axis, int rank) {
    if (given.kind == TF_ITEM_TUPLE && given.count != rank)
        tf_reject(l, "'slice' needs a number for each of the %d axes, but has %lld", rank,
                  (long long)given.count);
    return given.kind == TF_ITEM_TUPLE ? given.parts[axis] : given;
}

static tf_item call_slice(tf_lowering *l, const tf_invocation *call) {
    tf_value *v = tf_as_value(l, call->args[0]);
    tf_shape shape = v->type.shape;
    if (shape.rank == 0)
        return call->args[0];
    if (shape.rank > 3 || v->type.partition)
        tf_reject(l, "'slice' takes a whole array of at most three axes, not %s",
                  tf_describe(l, call->args[0]));
    tf_span spans[3] = {0};
    bool keeps_all = true;
    for (int a = 0; a < shape.rank; a++) {
        double size = (double)shape.dim[a];
        int64_t first =
            tf_whole_number(l, along_axis(l, call->args[1], a, shape.rank), "a start", 0, size - 1);
        int64_t stop = tf_whole_number(l, along_axis(l, call->args[2], a, shape.rank), "a stop",
                                       (double)first + 1, size);
        int64_t step = tf_whole_number(l, along_axis(l, call->args[3], a, shape.rank), "a step", 1,
                                       (double)TF_MAX_EXTENT);
        spans[a] = (tf_span){first, tf_ceil_div(stop - first, step), step};
        keeps_all &= spans[a].count == shape.dim[a];
    }
    uint64_t key = tf_hash_bytes(tf_hash_bytes(0, spans, sizeof spans), shape.dim,
                                 shape.rank * (int64_t)sizeof *shape.dim);
    const tf_operator *op = tf_recall(l, key);
    op = op ? op : tf_remember(l, key, tf_slice(l->ctx, shape, spans, l->program->dtype));
    l->couplings++;
    return tf_item_of(keeps_all ? v : tf_forward(l->ir, op, v, NULL, NULL));
}

// The gradient of half the sum of squares, which for a linear map is its normal operator.
static tf_value *normal_of(tf_lowering *l, const tf_expr *lambda, tf_value *unknown) {
    tf_ir *ir = l->ir;
    tf_values results = tf_leaves(l, tf_call_lambda(l, lambda, tf_item_of(unknown)));
    tf_value *total = tf_constant(ir, 0);
    TF_EACH (result, results) {
        tf_walk walk = {0};
        tf_walk_value(l->ctx, &walk, *result);
        TF_EACH (value, walk.order)
            if (tf_variable_read(*value))
                tf_reject(l, "the operator of 'operator_norm' must be fixed before the solver "
                             "starts, and cannot depend on k, x, a state or a draw");
        if (!tf_is_linear(l->ctx, *result, unknown))
            tf_reject(l, "the expression of 'operator_norm' is not linear in '%s'", lambda->name);
        total = tf_binary(ir, TF_OP_ADD, total, tf_reduce(ir, TF_OP_DOT, *result, *result));
    }
    return tf_differentiate(ir, tf_binary(ir, TF_OP_MUL, total, tf_constant(ir, 0.5)), unknown);
}

static tf_item call_operator_norm(tf_lowering *l, const tf_invocation *call) {
    tf_type type = tf_image_type(l, tf_evaluate(l, call->expr->args.at[2]));
    if (type.partition || type.shape.rank > 3)
        tf_reject(l, "'operator_norm' takes an operator on whole arrays of at most three axes");
    tf_value *unknown =
        tf_intern(l->ir, (tf_value){.op = TF_OP_UNKNOWN, .type = type, .number = -1});
    tf_value *normal = normal_of(l, call->expr->args.at[1], unknown);
    uint64_t key = tf_hash_value(l->ctx, normal);
    const double *known = tf_recall(l, key);
    double *squared = TF_NEW(l->ctx, double, 1);
    if (!known && !l->lowered->guessed &&
        l->host->composed_squared_norm(l->host, l->ir, unknown, normal, squared))
        known = tf_remember(l, key, squared);
    if (known && isnan(*known))
        tf_reject(l, "the operator of 'operator_norm' gives values that are not finite");
    return tf_number_item(l, known ? sqrt(*known) : tf_guess(l));
}

const tf_builtin tf_operator_builtins[] = {
    {"fourier_filter", 3, 4, tf_call_fourier_filter, true},
    {"operator_norm", 2, 2, call_operator_norm, true},
    {"slice", 4, 4, call_slice, false},
    {"weigh_rays", 2, 2, call_inverse_stage, false},
    {"spread_rays", 2, 2, call_inverse_stage, false},
    {"coverage", 1, 1, call_coverage, false},
    {"first_row", 1, 1, call_first_row, false},
    {"overhead", 1, 1, call_overhead, false},
    {0},
};
