// Values, gradients and curvatures of sums of functions.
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
        tf_node *own = (tf_node *)tf_default_node(l, node, "inner", inner);
        // A built-in hands on the attributes that its operator has too.
        TF_EACH (setting, node->settings)
            if (definition->source && tf_find_attribute(inner, setting->attribute->name))
                TF_PUSH(l->ctx, own->settings, *setting);
        term->inner = tf_instance_of(l, own);
    }
    term->function = tf_is(node, "function") ? tf_instance_of(l, node) : NULL;
    term->target = term->function && tf_has_common(definition, "of") ? tf_linked(node, "of") : NULL;
    if (tf_find_section(definition, "inner"))
        term->inner = term->function;
    return term;
}

static void check_data(tf_lowering *l, tf_use u, tf_item v) {
    tf_item data = tf_attribute_item(l, u.term->function, "data");
    if (data.kind != TF_ITEM_VALUE || v.kind != TF_ITEM_VALUE || tf_is_scalar(data.value) ||
        tf_is_scalar(v.value))
        return;
    tf_shape given = data.value->type.shape, needed = tf_declared_shape(v.value->type);
    if (!tf_same_shape(given, needed))
        tf_refuse(l->ctx, tf_place_of(u.term->function->node, "data"),
                  "the data of '%s' has the shape %s, but %s has the shape %s", tf_id_of(u),
                  tf_shape_text(l->ctx, given),
                  u.term->op
                      ? tf_format(l->ctx, "the data of its operator '%s'", u.term->op->node->id)
                      : "its argument",
                  tf_shape_text(l->ctx, needed));
}

typedef struct {
    tf_value *scalar;
    tf_rewriter back; // from the unknowns to the real arguments
} derivation;

static tf_value *make_unknown(tf_lowering *l, tf_value *leaf, const void *user) {
    derivation *d = (derivation *)user;
    tf_value *unknown = tf_new_unknown(l->ir, leaf->type);
    tf_map_put(l->ctx, &d->back.done, unknown, leaf);
    return unknown;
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
    return tf_each_leaf(l, result, tf_rewritten, &d.back);
}

tf_item tf_call_function(tf_lowering *l, tf_use u, const char *section, tf_item v, tf_item step) {
    check_data(l, u, v);
    if (u.term->function->definition->components)
        v = tf_components(l, v);
    tf_type like = l->like;
    tf_values leaves = tf_leaves(l, v);
    if (leaves.count && !tf_is_scalar(leaves.at[0]))
        l->like = leaves.at[0]->type;
    tf_frame frame = {.instance = u.term->function,
                      .term = u.term,
                      .subset = u.term->partition ? u.subset : NULL,
                      .constraints = u.constraints};
    bool is_split = frame.subset && leaves.count && leaves.at[0]->type.partition;
    tf_item result = (is_split ? call_for_subset : call_with)(l, frame, section, v, step);
    l->like = like;
    return result;
}

static tf_item call_pure(tf_lowering *l, tf_use u, const char *section, tf_item v) {
    bool pure = l->pure;
    l->pure = true;
    tf_item result = tf_call_function(l, u, section, v, (tf_item){0});
    l->pure = pure;
    return result;
}

// Each subset takes an equal share of a term that is not split.
tf_item tf_weight_of(tf_lowering *l, tf_use u) {
    tf_item weight = tf_attribute_item(l, u.term->function, "weight");
    tf_value *fine = tf_binary(l->ir, TF_OP_LE, tf_constant(l->ir, 0), weight.value);
    tf_check_site demand = {tf_place_of(u.term->function->node, "weight"),
                            tf_format(l->ctx, "'weight' of '%s' must not be negative", tf_id_of(u)),
                            true};
    weight.value = tf_demanded(l, fine, weight.value, demand);
    if (!u.subset || u.term->is_data)
        return weight;
    return tf_combine2(l, TF_OP_DIV, weight, tf_number_item(l, (double)l->solving->subsets));
}

tf_item tf_part_for_term(tf_lowering *l, tf_item sum, tf_item x, int t) {
    if (sum.kind == TF_ITEM_SUM || (x.kind == TF_ITEM_VALUE && tf_is_scalar(x.value)))
        return x;
    if (x.kind != TF_ITEM_TUPLE || x.count != sum.terms.count)
        tf_reject(l, "h takes the %d components that K gives, not %s", sum.terms.count,
                  tf_describe(l, x));
    return x.parts[t];
}

static tf_item operand_of(tf_lowering *l, tf_item sum, tf_item x, int t) {
    if (sum.kind == TF_ITEM_OUTER)
        return tf_part_for_term(l, sum, x, t);
    const tf_term *term = sum.terms.at[t];
    x = tf_literal_as(l, x, l->like);
    x = term->in_objective ? tf_as_unknowns(l, x) : x;
    if (!tf_is_derived(term, true))
        x = tf_image_part(x);
    if (x.kind == TF_ITEM_VALUE && !term->op && !term->target)
        x.value = tf_fill(l->ir, x.value, l->like);
    return tf_apply_term(l, term, true, sum.value, x);
}

tf_item tf_sum_value(tf_lowering *l, tf_item sum, tf_item x) {
    tf_item total = tf_number_item(l, 0);
    for (int t = 0; t < sum.terms.count; t++) {
        tf_use u = {sum.terms.at[t], sum.value, NULL};
        tf_item each = tf_call_function(l, u, "value", operand_of(l, sum, x, t), (tf_item){0});
        const char *origin = l->ir->origin;
        l->ir->origin = tf_format(l->ctx, "%s: the sum of its value", tf_id_of(u));
        each = tf_item_of(tf_reduce_item(l, TF_OP_SUM, each));
        l->ir->origin = origin;
        total = tf_combine2(l, TF_OP_ADD, total, tf_times(l, tf_weight_of(l, u), each));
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

static tf_item derived_gradient(tf_lowering *l, tf_use u, tf_item v) {
    derivation d = {.back = {.ir = l->ir}};
    tf_item unknowns = tf_each_leaf(l, v, make_unknown, &d);
    d.scalar = tf_reduce_item(l, TF_OP_SUM, call_pure(l, u, "value", unknowns));
    const char *origin = l->ir->origin;
    l->ir->origin = tf_format(l->ctx, "%s: the derivative of its value", tf_id_of(u));
    tf_item gradient = tf_each_leaf(l, unknowns, differentiate_leaf, &d);
    l->ir->origin = origin;
    return gradient;
}

tf_item tf_sum_derivative(tf_lowering *l, tf_item sum, tf_item x, const char *section) {
    bool first_order = tf_same(section, "gradient");
    if (sum.kind == TF_ITEM_OUTER)
        tf_reject(l, "h has no gradient; use its prox or conjugate_prox");
    x = sum.terms.count && sum.terms.at[0]->in_objective ? tf_as_unknowns(l, x) : x;
    tf_item total = tf_times(l, tf_image_part(x), tf_number_item(l, 0));
    total = x.is_unknowns ? tf_with_image(l, total, 0) : total;
    for (int t = 0; t < sum.terms.count; t++) {
        tf_use u = {sum.terms.at[t], sum.value, NULL};
        if (!tf_is_smooth(u.term->function->definition))
            tf_reject(l, "'%s' is not smooth, so it has no %s", tf_id_of(u), section);
        if (!first_order && (!tf_has_section(u, section) || u.term->op || u.term->target))
            tf_reject(
                l, "'%s' has an operator or no <hessian>, so its Hessian's diagonal is not known",
                tf_id_of(u));
        tf_item v = operand_of(l, sum, x, t);
        tf_item slope = tf_has_section(u, section)
                            ? tf_call_function(l, u, section, v, (tf_item){0})
                            : derived_gradient(l, u, v);
        slope = tf_times(l, tf_weight_of(l, u), tf_broadcast(l, slope, v));
        slope = tf_adjoint_term(l, u.term, true, sum.value, slope);
        slope = !x.is_unknowns      ? tf_image_part(slope)
                : slope.is_unknowns ? slope
                                    : tf_with_image(l, slope, 0);
        total = tf_combine2(l, TF_OP_ADD, total, slope);
    }
    return total;
}

static double curvature_of(tf_lowering *l, tf_use u) {
    double curvature = INFINITY;
    if (tf_has_section(u, "curvature")) {
        tf_item v = tf_apply_term(l, u.term, true, NULL, tf_zero_iterate(l));
        tf_item bound = tf_times(l, tf_weight_of(l, u), call_pure(l, u, "curvature", v));
        curvature = tf_static_number(l, tf_item_of(tf_reduce_item(l, TF_OP_GREATEST, bound)),
                                     "the Lipschitz constant behind L and the default step");
    }
    if (!isfinite(curvature))
        tf_refuse(
            l->ctx, l->node->place,
            "the gradient of '%s' has no Lipschitz constant, because %s. So there is no L and no "
            "default step: give '%s' a step, such as a number or an armijo rule",
            tf_id_of(u),
            tf_has_section(u, "curvature") ? "its curvature is unbounded"
                                           : "its definition has no <curvature>",
            l->node->id);
    return curvature;
}

// A Lipschitz constant is about twice the diagonal, where differences between neighbours set it.
tf_item tf_sum_stiffness(tf_lowering *l, tf_item sum, tf_item x) {
    tf_item total = tf_number_item(l, 0);
    TF_EACH (term, sum.terms) {
        tf_use u = {.term = *term};
        tf_item one = {.kind = sum.kind, .terms = {term, 1, 1}}, part;
        if (tf_has_section(u, "hessian") && !u.term->op && !u.term->inner && !u.term->target) {
            part = tf_sum_derivative(l, one, x, "hessian");
        } else if (tf_has_section(u, "curvature")) {
            tf_item v = tf_apply_term(l, u.term, true, NULL,
                                      l->solving ? tf_zero_iterate(l) : tf_zeros(l, l->like));
            tf_value *curvature =
                tf_reduce_item(l, TF_OP_GREATEST, call_pure(l, u, "curvature", v));
            part = tf_times(l, tf_times(l, tf_weight_of(l, u), tf_number_item(l, 0.5)),
                            tf_times(l, tf_item_of(curvature),
                                     tf_item_of(tf_term_squared_norm(l, u.term, true))));
        } else {
            tf_reject(l, "'%s' has neither a <hessian> nor a <curvature>", tf_id_of(u));
        }
        total = tf_combine2(l, TF_OP_ADD, total, part);
    }
    return total;
}

const double *tf_lipschitz(tf_lowering *l, const tf_terms *terms) {
    double *constants = TF_NEW(l->ctx, double, l->solving->subsets);
    tf_type like = l->like;
    l->like = l->solving->image;
    TF_EACH (term, *terms)
        tf_add_subset_norms(l, *term, curvature_of(l, (tf_use){.term = *term}), constants);
    l->like = like;
    return constants;
}
