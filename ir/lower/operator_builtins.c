// The built-in functions that make operators, or ask about them.
#include <math.h>

#include "ir/lower/lowering.h"

static const tf_node *whole_projector(tf_lowering *l, const tf_invocation *call) {
    tf_item map = call->args[0];
    if (map.kind != TF_ITEM_MAP || map.value || map.is_absolute || map.terms.at[0]->target ||
        !map.terms.at[0]->op)
        tf_reject(l, "'%s' takes a whole CT projector first", call->name);
    return map.terms.at[0]->op->node;
}

static const tf_inverse *inverse_of(tf_lowering *l, const tf_invocation *call) {
    const tf_node *node = whole_projector(l, call);
    const tf_inverse *inverse = l->host->inverse(l->host, node, l->place);
    if (inverse->obstacle)
        tf_reject(l,
                  "'%s' has no filtered back projection, since %s. The solver auto takes any scan",
                  node->id, inverse->obstacle);
    return inverse;
}

// Filtered back projection is weigh_rays, a ramp filter, and spread_rays.
static tf_item call_inverse_stage(tf_lowering *l, const tf_invocation *call) {
    const tf_inverse *inverse = inverse_of(l, call);
    bool weighs = tf_same(call->name, "weigh_rays");
    tf_item given = call->args[1];
    const tf_operator *projector = tf_fixed_operator(l, call->args[0].terms.at[0]->op);
    bool is_array = given.kind == TF_ITEM_VALUE && !tf_is_scalar(given.value);
    tf_shape own = is_array ? given.value->type.shape : tf_usual_image(l, projector).shape;
    bool has_channels = own.rank == (is_array ? projector->data : projector->image).rank + 1;
    bool is_padded = !weighs && is_array &&
                     own.dim[own.rank - 1] == inverse->back->data.dim[inverse->back->data.rank - 1];
    tf_shape shape = (is_padded ? inverse->back : inverse->weights)->data;
    shape = has_channels ? tf_with_axis(shape, 0, own.dim[0]) : shape;
    tf_value *y = tf_as_value(l, tf_broadcast(l, given, tf_zeros(l, (tf_type){.shape = shape})));
    l->couplings++;
    y = weighs && inverse->rebin ? tf_apply_stage(l->ir, inverse->rebin, y) : y;
    y = weighs ? tf_apply_stage(l->ir, inverse->weights, y) : y;
    y = inverse->crop && !is_padded ? tf_adjoint_stage(l->ir, inverse->crop, y) : y;
    return tf_item_of(weighs ? y : tf_adjoint_stage(l->ir, inverse->back, y));
}

static tf_item call_coverage(tf_lowering *l, const tf_invocation *call) {
    return tf_number_item(l, inverse_of(l, call)->coverage * 180 / M_PI);
}

static tf_item call_is_circular(tf_lowering *l, const tf_invocation *call) {
    return tf_number_item(l,
                          !l->host->inverse(l->host, whole_projector(l, call), l->place)->obstacle);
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

static const tf_operator *projector_in(tf_lowering *l, const tf_invocation *call) {
    tf_item map = call->args[0];
    const tf_operator *op = map.kind == TF_ITEM_MAP ? tf_projector_of(l, map.terms.at[0]) : NULL;
    if (!op)
        tf_reject(l, "'%s' takes a projector, or an expression that applies one", call->name);
    return op;
}

static tf_item call_projector(tf_lowering *l, const tf_invocation *call) {
    return tf_node_item(l, projector_in(l, call)->owner);
}

static tf_item call_is_projector(tf_lowering *l, const tf_invocation *call) {
    return tf_number_item(l, call->args[0].kind == TF_ITEM_MAP &&
                                 tf_splits_itself(l, tf_term_in(l, call->args[0], 0)));
}

static tf_item call_view_count(tf_lowering *l, const tf_invocation *call) {
    return tf_number_item(l, (double)projector_in(l, call)->data.dim[0]);
}

static tf_item call_view_axis(tf_lowering *l, const tf_invocation *call) {
    return tf_number_item(
        l, tf_view_axis(projector_in(l, call), tf_image_type(l, call->args[1]).shape));
}

static tf_trace trace_of(tf_lowering *l, const tf_invocation *call) {
    tf_item like = tf_evaluate(l, call->expr->args.at[2]);
    like = like.is_unknowns ? tf_zero_iterate(l) : tf_zeros(l, tf_image_type(l, like));
    return tf_trace_lambda(l, call, call->expr->args.at[1], like);
}

static tf_item call_operator_norm(tf_lowering *l, const tf_invocation *call) {
    tf_trace trace = trace_of(l, call);
    return tf_number_item(
        l, sqrt(*tf_traced_norms(l, &trace, NULL, "the operator of 'operator_norm'")));
}

static tf_item call_adjoint_of(tf_lowering *l, const tf_invocation *call) {
    tf_item y = tf_evaluate(l, call->expr->args.at[3]);
    tf_trace trace = trace_of(l, call);
    if (trace.others.count)
        tf_reject(l, "the expression of 'adjoint_of' cannot name the unknown '%s'",
                  trace.others.at[0].unknown->name);
    return tf_transposed(l, trace.result, y, trace.argument);
}

const tf_builtin tf_operator_builtins[] = {
    {"fourier_filter", 3, 4, tf_call_fourier_filter, true},
    {"operator_norm", 2, 2, call_operator_norm, true},
    {"adjoint_of", 3, 3, call_adjoint_of, true},
    {"projector", 1, 1, call_projector, false},
    {"is_projector", 1, 1, call_is_projector, false},
    {"view_axis", 2, 2, call_view_axis, false},
    {"view_count", 1, 1, call_view_count, false},
    {"weigh_rays", 2, 2, call_inverse_stage, false},
    {"spread_rays", 2, 2, call_inverse_stage, false},
    {"coverage", 1, 1, call_coverage, false},
    {"is_circular", 1, 1, call_is_circular, false},
    {"first_row", 1, 1, call_first_row, false},
    {"overhead", 1, 1, call_overhead, false},
    {0},
};
