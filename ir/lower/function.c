// Values, gradients and proximal maps of sums of functions.
#include <math.h>

#include "ir/lower/lowering.h"
#include "ir/passes.h"

tf_term *tf_term_of(tf_lowering *l, const tf_node *node) {
    tf_term *term = tf_map_get(&l->terms, node);
    if (term)
        return term;
    term = TF_NEW(l->ctx, tf_term, 1);
    tf_map_put(l->ctx, &l->terms, node, term);
    const tf_definition *definition = node->definition;
    const tf_node *op = tf_is(node, "operator") ? node : tf_linked(node, "operator");
    term->op = op ? tf_instance_of(l, op) : NULL;
    if (definition->inner) {
        const tf_library *library = &l->host->graph->library;
        const tf_definition *inner = (definition->source ? tf_builtin_type : tf_find_type)(
            library, "operator", definition->inner);
        term->inner = tf_instance_of(l, tf_default_node(l, node, "inner", inner));
    }
    term->function = tf_is(node, "function") ? tf_instance_of(l, node) : NULL;
    return term;
}

// One term in one call.
typedef struct {
    const tf_term *term;
    tf_value *subset;
    const tf_terms *constraints;
} use;

static const char *id_of(use u) {
    return u.term->function->node->id;
}

static bool has(use u, const char *section) {
    return tf_find_section(u.term->function->definition, section);
}

static void check_data(tf_lowering *l, use u, tf_item v) {
    tf_item data = tf_attribute_item(l, u.term->function, "data");
    if (data.kind != TF_ITEM_VALUE || v.kind != TF_ITEM_VALUE || tf_is_scalar(data.value) ||
        tf_is_scalar(v.value))
        return;
    tf_shape given = data.value->type.shape, needed = tf_whole_type(v.value->type).shape;
    if (!tf_same_shape(given, needed))
        tf_refuse(l->ctx, tf_place_of(u.term->function->node, "data"),
                  "the data of '%s' has the shape %s, but %s has the shape %s", id_of(u),
                  tf_shape_text(l->ctx, given),
                  u.term->op
                      ? tf_format(l->ctx, "the data of its operator '%s'", u.term->op->node->id)
                      : "its argument",
                  tf_shape_text(l->ctx, needed));
}

typedef struct {
    tf_value *scalar;
    tf_rewriter back; // from the unknowns to the real arguments
    int unknowns;
} derivation;

static tf_value *make_unknown(tf_lowering *l, tf_value *leaf, const void *user) {
    derivation *d = (derivation *)user;
    tf_value *unknown = tf_intern(l->ir, (tf_value){.op = TF_OP_UNKNOWN,
                                                    .type = leaf->type,
                                                    .number = l->ir->count + d->unknowns++});
    tf_map_put(l->ctx, &d->back.done, unknown, leaf);
    return unknown;
}

static tf_value *substitute(tf_lowering *l, tf_value *leaf, const void *rewriter) {
    (void)l;
    return tf_rewrite((tf_rewriter *)rewriter, leaf);
}

static tf_value *in_subset(tf_lowering *l, tf_value *leaf, const void *subset) {
    return tf_as_rows_of(l, leaf, (tf_value *)subset);
}

static tf_item call_with(tf_lowering *l, tf_frame frame, const char *section, tf_item v,
                         tf_item step) {
    return tf_call_section(l, frame, section,
                           (tf_argument[]){{"v", v}, {step.kind ? "t" : NULL, step}, {0}});
}

// A section that reduces rows is lowered again as a formula, to see what it reduces.
static tf_item call_for_subset(tf_lowering *l, tf_frame frame, const char *section, tf_item v,
                               tf_item step) {
    v = tf_each_leaf(l, v, in_subset, frame.subset);
    int reductions = l->row_reductions;
    tf_item result = call_with(l, frame, section, v, step);
    if (l->row_reductions == reductions)
        return result;
    derivation d = {.back = {.ir = l->ir}};
    v = tf_each_leaf(l, v, make_unknown, &d);
    if (step.kind)
        step = tf_each_leaf(l, tf_each_leaf(l, step, in_subset, frame.subset), make_unknown, &d);
    bool pure = l->pure;
    l->pure = true;
    result = call_with(l, frame, section, v, step);
    l->pure = pure;
    result = tf_share_of_subset(l, frame.instance->node->id, result, v, tf_same(section, "value"));
    return tf_each_leaf(l, result, substitute, &d.back);
}

static tf_item call(tf_lowering *l, use u, const char *section, tf_item v, tf_item step) {
    check_data(l, u, v);
    if (u.term->function->definition->components)
        v = tf_components(l, v);
    tf_type like = l->like;
    tf_values leaves = tf_leaves(l, v);
    if (leaves.count && !tf_is_scalar(leaves.at[0]))
        l->like = leaves.at[0]->type;
    tf_frame frame = {.instance = u.term->function,
                      .partition = u.term->partition,
                      .subset = u.term->partition ? u.subset : NULL,
                      .constraints = u.constraints};
    bool is_split = frame.subset && leaves.count && leaves.at[0]->type.partition;
    tf_item result = (is_split ? call_for_subset : call_with)(l, frame, section, v, step);
    l->like = like;
    return result;
}

static tf_item call_pure(tf_lowering *l, use u, const char *section, tf_item v) {
    bool pure = l->pure;
    l->pure = true;
    tf_item result = call(l, u, section, v, (tf_item){0});
    l->pure = pure;
    return result;
}

// Each subset takes an equal share of a term that is not split.
static tf_item weight_of(tf_lowering *l, use u) {
    tf_item weight = tf_attribute_item(l, u.term->function, "weight");
    tf_value *fine = tf_binary(l->ir, TF_OP_LE, tf_constant(l->ir, 0), weight.value);
    tf_check_site demand = {tf_place_of(u.term->function->node, "weight"),
                            tf_format(l->ctx, "'weight' of '%s' must not be negative", id_of(u)),
                            true};
    weight.value = tf_demanded(l, fine, weight.value, demand);
    if (!u.subset || u.term->is_data)
        return weight;
    return tf_combine2(l, TF_OP_DIV, weight, tf_number_item(l, (double)l->solving->subsets));
}

static tf_item times(tf_lowering *l, tf_item a, tf_item b) {
    return tf_combine2(l, TF_OP_MUL, a, b);
}

// What term t of the sum takes from the argument. h's argument has a component for each term.
static tf_item part_for(tf_lowering *l, tf_item sum, tf_item x, int t) {
    if (sum.kind == TF_ITEM_SUM || (x.kind == TF_ITEM_VALUE && tf_is_scalar(x.value)))
        return x;
    if (x.kind != TF_ITEM_TUPLE || x.count != sum.terms.count)
        tf_reject(l, "h takes the %d components that K gives, not %s", sum.terms.count,
                  tf_describe(l, x));
    return x.parts[t];
}

static tf_item operand_of(tf_lowering *l, tf_item sum, tf_item x, int t) {
    if (sum.kind == TF_ITEM_OUTER)
        return part_for(l, sum, x, t);
    x = tf_literal_as(l, x, l->like);
    if (x.kind == TF_ITEM_VALUE && !sum.terms.at[t]->op)
        x.value = tf_fill(l->ir, x.value, l->like);
    return tf_apply_term(l, sum.terms.at[t], true, sum.value, x);
}

tf_item tf_sum_value(tf_lowering *l, tf_item sum, tf_item x) {
    tf_item total = tf_number_item(l, 0);
    for (int t = 0; t < sum.terms.count; t++) {
        use u = {sum.terms.at[t], sum.value, NULL};
        tf_item each = call(l, u, "value", operand_of(l, sum, x, t), (tf_item){0});
        const char *origin = l->ir->origin;
        l->ir->origin = tf_format(l->ctx, "%s: the sum of its value", id_of(u));
        each = tf_item_of(tf_reduce_item(l, TF_OP_SUM, each));
        l->ir->origin = origin;
        total = tf_combine2(l, TF_OP_ADD, total, times(l, weight_of(l, u), each));
    }
    return total;
}

static tf_value *differentiate_leaf(tf_lowering *l, tf_value *unknown, const void *user) {
    derivation *d = (derivation *)user;
    tf_value *gradient = tf_differentiate(l->ir, d->scalar, unknown);
    if (!gradient)
        tf_reject(
            l, "the compiler cannot differentiate this function's <value>; give it a <gradient>");
    return tf_rewrite(&d->back, gradient);
}

static tf_item derived_gradient(tf_lowering *l, use u, tf_item v) {
    derivation d = {.back = {.ir = l->ir}};
    tf_item unknowns = tf_each_leaf(l, v, make_unknown, &d);
    d.scalar = tf_reduce_item(l, TF_OP_SUM, call_pure(l, u, "value", unknowns));
    const char *origin = l->ir->origin;
    l->ir->origin = tf_format(l->ctx, "%s: the derivative of its value", id_of(u));
    tf_item gradient = tf_each_leaf(l, unknowns, differentiate_leaf, &d);
    l->ir->origin = origin;
    return gradient;
}

tf_item tf_sum_derivative(tf_lowering *l, tf_item sum, tf_item x, const char *section) {
    bool first_order = tf_same(section, "gradient");
    if (sum.kind == TF_ITEM_OUTER)
        tf_reject(l, "h has no gradient; use its prox or conjugate_prox");
    tf_item total = times(l, x, tf_number_item(l, 0));
    for (int t = 0; t < sum.terms.count; t++) {
        use u = {sum.terms.at[t], sum.value, NULL};
        if (!tf_is_smooth(u.term->function->definition))
            tf_reject(l, "'%s' is not smooth, so it has no %s", id_of(u), section);
        if (!first_order && (!has(u, section) || u.term->op))
            tf_reject(
                l, "'%s' has an operator or no <hessian>, so its Hessian's diagonal is not known",
                id_of(u));
        tf_item v = operand_of(l, sum, x, t);
        tf_item slope =
            has(u, section) ? call(l, u, section, v, (tf_item){0}) : derived_gradient(l, u, v);
        slope = times(l, weight_of(l, u), tf_broadcast(l, slope, v));
        total =
            tf_combine2(l, TF_OP_ADD, total, tf_adjoint_term(l, u.term, true, sum.value, slope));
    }
    return total;
}

tf_item tf_constrain(tf_lowering *l, const tf_terms *constraints, tf_item x) {
    if (constraints)
        TF_EACH (term, *constraints)
            x = call(l, (use){.term = *term}, "prox", x, tf_number_item(l, 1));
    return x;
}

// Each of the two proximal maps follows from the other, by Moreau's identity.
static tf_item outer_prox(tf_lowering *l, use u, tf_item v, tf_item step, bool conjugate) {
    bool has_prox = has(u, "prox") && !u.term->inner;
    if (!has_prox && !has(u, "conjugate-prox"))
        tf_reject(l, "'%s' has no proximal map", id_of(u));
    if (conjugate && has(u, "conjugate-prox"))
        return tf_broadcast(l, call(l, u, "conjugate-prox", v, step), v);
    if (!conjugate && has_prox)
        return tf_broadcast(l, call(l, u, "prox", v, times(l, step, weight_of(l, u))), v);
    tf_item inverse = tf_combine2(l, TF_OP_DIV, tf_number_item(l, 1), step);
    return tf_combine2(l, TF_OP_SUB, v,
                       times(l, step, outer_prox(l, u, times(l, v, inverse), inverse, !conjugate)));
}

static tf_item each_outer_prox(tf_lowering *l, tf_item sum, tf_item v, tf_item step,
                               bool conjugate) {
    tf_item parts = tf_new_tuple(l, sum.terms.count);
    for (int t = 0; t < sum.terms.count; t++)
        parts.parts[t] =
            outer_prox(l, (use){sum.terms.at[t], sum.value, NULL}, part_for(l, sum, v, t),
                       step.kind == TF_ITEM_TUPLE ? part_for(l, sum, step, t) : step, conjugate);
    return parts;
}

tf_item tf_sum_conjugate_prox(tf_lowering *l, tf_item sum, tf_item y, tf_item step) {
    if (sum.kind == TF_ITEM_OUTER)
        return each_outer_prox(l, sum, y, step, true);
    if (sum.terms.count != 1)
        tf_reject(l, "conjugate_prox takes h, or a single function");
    return outer_prox(l, (use){sum.terms.at[0], sum.value, NULL}, y, step, true);
}

// A prox that works element by element commutes with a box. Any other must apply the box itself,
// by calling `constrain`.
static tf_item joint_prox(tf_lowering *l, use u, tf_item x, tf_item step) {
    int couplings = l->couplings;
    tf_item result = u.term->inner ? call(l, u, "prox", x, times(l, step, weight_of(l, u)))
                                   : outer_prox(l, u, x, step, false);
    if (tf_mentions(u.term->function->definition, "constrain"))
        return result;
    if (u.constraints->count && l->couplings != couplings)
        tf_reject(l,
                  "'%s' and '%s' have no joint prox: the first mixes elements, and does not call "
                  "constrain()",
                  id_of(u), u.constraints->at[0]->function->node->id);
    return tf_constrain(l, u.constraints, result);
}

tf_item tf_sum_prox(tf_lowering *l, tf_item sum, tf_item x, tf_item step) {
    if (sum.kind == TF_ITEM_OUTER)
        return each_outer_prox(l, sum, x, step, false);
    tf_terms constraints = {0};
    use other = {.constraints = &constraints};
    TF_EACH (term, sum.terms) {
        use u = {.term = *term};
        if (u.term->op || sum.value ||
            !(has(u, "prox") || (has(u, "conjugate-prox") && !u.term->inner)))
            tf_reject(l, "'%s' has no proximal map%s", id_of(u),
                      u.term->op ? ", because it has an operator" : "");
        if (u.term->function->definition->constraint)
            TF_PUSH(l->ctx, constraints, *term);
        else if (other.term)
            tf_reject(l, "'%s' and '%s' have no joint prox", id_of(other), id_of(u));
        else
            other.term = u.term;
    }
    return other.term ? joint_prox(l, other, x, step) : tf_constrain(l, &constraints, x);
}

static double curvature_of(tf_lowering *l, use u) {
    double curvature = INFINITY;
    if (has(u, "curvature")) {
        tf_item v = tf_apply_term(l, u.term, true, NULL, tf_zero_iterate(l));
        tf_item bound = times(l, weight_of(l, u), call_pure(l, u, "curvature", v));
        curvature = tf_static_number(l, tf_item_of(tf_reduce_item(l, TF_OP_GREATEST, bound)),
                                     "the Lipschitz constant behind L and the default step");
    }
    if (!isfinite(curvature))
        tf_refuse(
            l->ctx, l->node->place,
            "the gradient of '%s' has no Lipschitz constant, because %s. So there is no L and no "
            "default step: give '%s' a step, such as a number or an armijo rule",
            id_of(u),
            has(u, "curvature") ? "its curvature is unbounded"
                                : "its definition has no <curvature>",
            l->node->id);
    return curvature;
}

// A Lipschitz constant is about twice the diagonal, where differences between neighbours set it.
tf_item tf_sum_stiffness(tf_lowering *l, tf_item sum, tf_item x) {
    tf_item total = tf_number_item(l, 0);
    TF_EACH (term, sum.terms) {
        use u = {.term = *term};
        tf_item one = {.kind = sum.kind, .terms = {term, 1, 1}}, part;
        if (has(u, "hessian") && !u.term->op && !u.term->inner) {
            part = tf_sum_derivative(l, one, x, "hessian");
        } else if (has(u, "curvature")) {
            tf_item v = tf_apply_term(l, u.term, true, NULL, tf_zeros(l, l->like));
            tf_value *curvature =
                tf_reduce_item(l, TF_OP_GREATEST, call_pure(l, u, "curvature", v));
            part = times(
                l, times(l, weight_of(l, u), tf_number_item(l, 0.5)),
                times(l, tf_item_of(curvature), tf_item_of(tf_term_squared_norm(l, u.term, true))));
        } else {
            tf_reject(l, "'%s' has neither a <hessian> nor a <curvature>", id_of(u));
        }
        total = tf_combine2(l, TF_OP_ADD, total, part);
    }
    return total;
}

const double *tf_lipschitz(tf_lowering *l, const tf_terms *terms) {
    double *constants = TF_NEW(l->ctx, double, l->solving->subsets);
    tf_type like = l->like;
    l->like = l->solving->unknowns.at[0].type;
    TF_EACH (term, *terms)
        tf_add_subset_norms(l, *term, curvature_of(l, (use){.term = *term}), constants);
    l->like = like;
    return constants;
}
