// Proximal maps of sums of functions.
#include "ir/lower/lowering.h"

tf_item tf_constrain(tf_lowering *l, const tf_terms *constraints, tf_item x) {
    if (constraints)
        TF_EACH (term, *constraints)
            x = tf_call_function(l, (tf_use){.term = *term}, "prox", x, tf_number_item(l, 1));
    return x;
}

// Each of the two proximal maps follows from the other, by Moreau's identity.
static tf_item outer_prox(tf_lowering *l, tf_use u, tf_item v, tf_item step, bool conjugate) {
    bool has_prox = tf_has_section(u, "prox") && !u.term->inner;
    if (!has_prox && !tf_has_section(u, "conjugate-prox"))
        tf_reject(l, "'%s' has no proximal map", tf_id_of(u));
    if (conjugate && tf_has_section(u, "conjugate-prox"))
        return tf_broadcast(l, tf_call_function(l, u, "conjugate-prox", v, step), v);
    if (!conjugate && has_prox)
        return tf_broadcast(
            l, tf_call_function(l, u, "prox", v, tf_times(l, step, tf_weight_of(l, u))), v);
    tf_item inverse = tf_combine2(l, TF_OP_DIV, tf_number_item(l, 1), step);
    return tf_combine2(
        l, TF_OP_SUB, v,
        tf_times(l, step, outer_prox(l, u, tf_times(l, v, inverse), inverse, !conjugate)));
}

static tf_item each_outer_prox(tf_lowering *l, tf_item sum, tf_item v, tf_item step,
                               bool conjugate) {
    tf_item parts = tf_new_tuple(l, sum.terms.count);
    for (int t = 0; t < sum.terms.count; t++)
        parts.parts[t] = outer_prox(
            l, (tf_use){sum.terms.at[t], sum.value, NULL}, tf_part_for_term(l, sum, v, t),
            step.kind == TF_ITEM_TUPLE ? tf_part_for_term(l, sum, step, t) : step, conjugate);
    return parts;
}

tf_item tf_sum_conjugate_prox(tf_lowering *l, tf_item sum, tf_item y, tf_item step) {
    if (sum.kind == TF_ITEM_OUTER)
        return each_outer_prox(l, sum, y, step, true);
    if (sum.terms.count != 1)
        tf_reject(l, "conjugate_prox takes h, or a single function");
    return outer_prox(l, (tf_use){sum.terms.at[0], sum.value, NULL}, y, step, true);
}

// A prox that works element by element commutes with a box. Any other must apply the box itself,
// by calling `constrain`.
static tf_item joint_prox(tf_lowering *l, tf_use u, tf_item x, tf_item step) {
    int couplings = l->couplings;
    tf_item result = u.term->inner
                         ? tf_call_function(l, u, "prox", x, tf_times(l, step, tf_weight_of(l, u)))
                         : outer_prox(l, u, x, step, false);
    if (tf_mentions(u.term->function->definition, "constrain"))
        return result;
    if (u.constraints->count && l->couplings != couplings)
        tf_reject(l,
                  "'%s' and '%s' have no joint prox: the first mixes elements, and does not call "
                  "constrain()",
                  tf_id_of(u), u.constraints->at[0]->function->node->id);
    return tf_constrain(l, u.constraints, result);
}

// The terms are those of one unknown.
static tf_item prox_of_one(tf_lowering *l, tf_item sum, tf_item x, tf_item step) {
    tf_terms constraints = {0};
    tf_use other = {.constraints = &constraints};
    TF_EACH (term, sum.terms) {
        tf_use u = {.term = *term};
        if (u.term->op || sum.value ||
            !(tf_has_section(u, "prox") || (tf_has_section(u, "conjugate-prox") && !u.term->inner)))
            tf_reject(l, "'%s' has no proximal map%s", tf_id_of(u),
                      u.term->op ? ", because it has an operator" : "");
        if (u.term->function->definition->constraint)
            TF_PUSH(l->ctx, constraints, *term);
        else if (other.term)
            tf_reject(l, "'%s' and '%s' have no joint prox", tf_id_of(other), tf_id_of(u));
        else
            other.term = u.term;
    }
    return other.term ? joint_prox(l, other, x, step) : tf_constrain(l, &constraints, x);
}

static tf_item terms_of(tf_lowering *l, tf_item sum, int index) {
    tf_terms all = sum.terms;
    sum.terms = (tf_terms){0};
    TF_EACH (term, all) {
        int own = (*term)->target && l->solving ? tf_named_unknown(l, (*term)->target)->index : 0;
        if (tf_max(own, 0) == index)
            TF_PUSH(l->ctx, sum.terms, *term);
    }
    return sum;
}

tf_item tf_sum_prox(tf_lowering *l, tf_item sum, tf_item x, tf_item step) {
    if (sum.kind == TF_ITEM_OUTER)
        return each_outer_prox(l, sum, x, step, false);
    x = sum.terms.count && sum.terms.at[0]->in_objective ? tf_as_unknowns(l, x) : x;
    if (!x.is_unknowns)
        return prox_of_one(l, terms_of(l, sum, 0), x, tf_image_part(step));
    step = tf_as_unknowns(l, step);
    tf_item result = tf_with_image(l, x, 0);
    for (int u = 0; u < x.count; u++) {
        tf_item scale = tf_number_item(l, l->solving->unknowns.at[u]->scale);
        tf_item t = tf_times(l, step.is_unknowns ? step.parts[u] : step, tf_times(l, scale, scale));
        tf_item terms = terms_of(l, sum, u);
        result.parts[u] =
            terms.terms.count
                ? tf_combine2(l, TF_OP_DIV,
                              prox_of_one(l, terms, tf_times(l, x.parts[u], scale), t), scale)
                : x.parts[u];
    }
    return result;
}
