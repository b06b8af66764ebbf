// The built-in functions that apply operators and functions, and those that methods need.
#include <math.h>

#include "ir/lower/lowering.h"

static tf_item function_argument(tf_lowering *l, const tf_invocation *call) {
    tf_item sum = call->args[0];
    if (sum.kind != TF_ITEM_SUM && sum.kind != TF_ITEM_OUTER)
        tf_reject(l, "'%s' takes a function first, not %s", call->name, tf_describe(l, sum));
    return sum;
}

static tf_item operator_argument(tf_lowering *l, const tf_invocation *call) {
    tf_item map = call->args[0];
    if (map.kind != TF_ITEM_MAP && map.kind != TF_ITEM_STACK)
        tf_reject(l, "'%s' takes an operator first, not %s", call->name, tf_describe(l, map));
    return map;
}

static tf_item call_adjoint(tf_lowering *l, const tf_invocation *call) {
    return tf_adjoint_map(l, operator_argument(l, call), call->args[1]);
}

static tf_item call_value(tf_lowering *l, const tf_invocation *call) {
    return tf_sum_value(l, function_argument(l, call), call->args[1]);
}

static tf_item call_value_at_zero(tf_lowering *l, const tf_invocation *call) {
    bool before = l->zeroes_unknowns;
    l->zeroes_unknowns = true;
    tf_item value = tf_sum_value(l, function_argument(l, call), tf_image_part(call->args[1]));
    l->zeroes_unknowns = before;
    return value;
}

static tf_item call_image_part(tf_lowering *l, const tf_invocation *call) {
    (void)l;
    return tf_image_part(call->args[0]);
}

static tf_item call_with_image(tf_lowering *l, const tf_invocation *call) {
    return tf_with_image(l, tf_image_part(call->args[0]), 0);
}

static tf_item call_derivative(tf_lowering *l, const tf_invocation *call) {
    return tf_sum_derivative(l, function_argument(l, call), call->args[1],
                             tf_same(call->name, "grad") ? "gradient" : "hessian");
}

static tf_item call_stiffness(tf_lowering *l, const tf_invocation *call) {
    return tf_sum_stiffness(l, function_argument(l, call), call->args[1]);
}

static tf_item call_prox(tf_lowering *l, const tf_invocation *call) {
    return (tf_same(call->name, "prox") ? tf_sum_prox : tf_sum_conjugate_prox)(
        l, function_argument(l, call), call->args[1], call->args[2]);
}

static tf_item call_constrain(tf_lowering *l, const tf_invocation *call) {
    return tf_constrain(l, l->frame->constraints, call->args[0]);
}

static tf_item call_constrained(tf_lowering *l, const tf_invocation *call) {
    (void)call;
    return tf_number_item(l, l->frame->constraints && l->frame->constraints->count);
}

static tf_item numbers_item(const double *numbers, int64_t count) {
    return (tf_item){.kind = TF_ITEM_NUMBERS, .count = count, .numbers = numbers};
}

static tf_item call_lipschitz(tf_lowering *l, const tf_invocation *call) {
    const tf_solving *s = tf_need_solver(l, call->name);
    tf_item sum = function_argument(l, call);
    // A step must also be safe for the priors that are added exactly.
    bool is_f = sum.terms.at == s->estimated.at && sum.terms.count == s->estimated.count;
    return numbers_item(tf_lipschitz(l, is_f ? &s->f : &sum.terms), s->subsets);
}

static tf_item call_block_norms(tf_lowering *l, const tf_invocation *call) {
    const tf_solving *s = tf_need_solver(l, call->name);
    if (operator_argument(l, call).terms.at != s->h.at || call->args[0].is_absolute)
        tf_reject(l, "'block_norms' takes K");
    int64_t first = s->groups.at[0].count ? s->subsets : 0, count = first + s->groups.count - 1;
    if (count == 0)
        tf_reject(l, "the objective has no term with an operator");
    double *norms = TF_NEW(l->ctx, double, count);
    TF_EACH (term, s->groups.at[0])
        tf_add_subset_norms(l, *term, 1, norms);
    for (int g = 1; g < s->groups.count; g++)
        norms[first + g - 1] = tf_static_number(
            l, tf_item_of(tf_term_squared_norm(l, s->groups.at[g].at[0], true)), "a norm");
    for (int64_t i = 0; i < count; i++)
        norms[i] = sqrt(norms[i]);
    return numbers_item(norms, count);
}

static tf_instance *estimator_argument(tf_lowering *l, const tf_invocation *call) {
    tf_item item = call->args[0];
    if (item.kind != TF_ITEM_OBJECT || !tf_is(item.object->node, "estimator"))
        tf_reject(l, "'%s' takes the estimator G first, not %s", call->name, tf_describe(l, item));
    return item.object;
}

static tf_item call_again(tf_lowering *l, const tf_invocation *call) {
    return tf_estimate(l, estimator_argument(l, call), call->args[1], false);
}

static tf_item call_exact(tf_lowering *l, const tf_invocation *call) {
    return tf_number_item(l, !tf_is_stochastic(estimator_argument(l, call)->node));
}

static void need_effects(tf_lowering *l, const tf_invocation *call) {
    if (l->pure || !l->frame->instance)
        tf_reject(l, "'%s' belongs in a definition's statements, and not in a formula", call->name);
}

static tf_item call_draw(tf_lowering *l, const tf_invocation *call) {
    need_effects(l, call);
    return tf_draw(l, call->count ? call->args[0] : (tf_item){0});
}

static tf_item call_count_pass(tf_lowering *l, const tf_invocation *call) {
    need_effects(l, call);
    tf_count_pass(l);
    return (tf_item){0};
}

static tf_item call_uniform(tf_lowering *l, const tf_invocation *call) {
    need_effects(l, call);
    tf_instance *instance = l->frame->instance;
    double seed = call->count ? tf_static_number(l, call->args[0], "the seed") : 0;
    if (!(seed >= 0 && seed <= UINT32_MAX) || seed != floor(seed))
        tf_reject(l, "a seed is a whole number from 0 to %u, not %.10g", UINT32_MAX, seed);
    tf_value *count = tf_next_number(l, tf_uniforms_of(l, instance));
    const void *stream = l->host->uniforms(l->host, (uint32_t)seed);
    return tf_item_of(tf_keep(l, "uniform", tf_host_op(l->ir, TF_OP_SAMPLE, stream, count, NULL)));
}

// A message about the node whose definition is being lowered, if there is one.
static tf_check_site addressed(tf_lowering *l, const char *message) {
    const tf_node *node = l->frame->instance ? l->frame->instance->node : NULL;
    if (!node)
        return (tf_check_site){l->place, message, false};
    return (tf_check_site){
        node->place, tf_format(l->ctx, "%s '%s': %s", node->definition->element, node->id, message),
        false};
}

// As it is at k = 0; NaN if it depends on more of the run, or is not known yet.
static double first_value(tf_lowering *l, tf_item item) {
    tf_rewriter rewriter = {.ir = l->ir};
    if (l->solving)
        tf_map_put(l->ctx, &rewriter.done, tf_read(l->ir, l->solving->k), tf_constant(l->ir, 0));
    tf_value *value = tf_rewrite(&rewriter, tf_as_scalar(l, item, "a part of a warning"));
    double number = value->reads ? NAN : tf_static_number(l, tf_item_of(value), "a warning");
    return l->lowered->guessed ? NAN : number;
}

static tf_item call_warn(tf_lowering *l, const tf_invocation *call) {
    if (l->branches)
        tf_reject(l,
                  "'warn' is judged before the run, so it cannot stand under a run-time condition");
    if (!(fabs(first_value(l, call->args[0])) > 0))
        return (tf_item){0};
    tf_text text = {.ctx = l->ctx};
    for (const tf_item *part = call->args + 1; part < call->args + call->count; part++) {
        if (part->kind == TF_ITEM_STRING)
            tf_print(&text, "%s", part->text);
        else
            tf_print(&text, "%.3g", first_value(l, *part));
    }
    tf_check_site demand = addressed(l, tf_string(&text));
    tf_warn(l->ctx, demand.place, "%s", demand.message);
    return (tf_item){0};
}

static tf_item call_require(tf_lowering *l, const tf_invocation *call) {
    if (call->args[1].kind != TF_ITEM_STRING)
        tf_reject(l, "'require' takes a condition and a message in quotes");
    tf_require(l, tf_as_scalar(l, call->args[0], "the condition"),
               addressed(l, call->args[1].text));
    return (tf_item){0};
}

static tf_item call_given(tf_lowering *l, const tf_invocation *call) {
    const tf_expr *name = call->expr->args.at[1];
    const tf_instance *instance = l->frame->instance;
    if (instance && name->kind == TF_EXPR_NAME) {
        const tf_attribute *attribute = tf_find_attribute(instance->definition, name->name);
        if (attribute)
            return tf_number_item(l, tf_setting_of(instance->node, attribute->name) != NULL);
        tf_item term = tf_evaluate(l, name);
        if (term.kind == TF_ITEM_SUM || term.kind == TF_ITEM_OUTER)
            return tf_number_item(l, term.terms.count > 0);
    }
    tf_reject(l, "'given' takes the name of one of the definition's attributes or terms");
}

static tf_item call_back(tf_lowering *l, const tf_invocation *call) {
    if (!l->frame->instance || call->args[0].kind != TF_ITEM_STRING)
        tf_reject(l, "'%s' belongs in a definition, and takes a task's name in quotes first",
                  call->name);
    if (call->args[1].is_unknowns)
        tf_reject(l, "a callback takes one array, and this solver has several unknowns");
    tf_value *input = tf_fill(l->ir, tf_as_value(l, call->args[1]), l->like);
    tf_value *aside = call->count > 2 ? tf_fill(l->ir, tf_as_value(l, call->args[2]),
                                                (tf_type){.shape = {1, {1}}})
                                      : tf_constant(l->ir, 0);
    if (tf_is_scalar(input) || input->type.partition)
        tf_reject(l, "a callback takes a whole array, not %s", tf_describe(l, tf_item_of(input)));
    if (input->type.shape.rank > TF_TENSOR_RANK)
        tf_reject(l, "a callback takes an array of at most %d axes", TF_TENSOR_RANK);
    bool gives_number = tf_same(call->name, "callback_number");
    const tf_operator *op =
        l->host->callback(l->host, l->frame->instance->node, call->args[0].text, input->type.shape,
                          gives_number ? (tf_shape){0} : input->type.shape);
    tf_value *result = tf_call_out(l->ir, op, input, aside);
    l->couplings++;
    return tf_item_of(gives_number ? tf_reduce(l->ir, TF_OP_SUM, result, NULL) : result);
}

const tf_builtin tf_method_builtins[] = {
    {"adjoint", 2, 2, call_adjoint, false},
    {"value", 2, 2, call_value, false},
    {"image_value", 2, 2, call_value_at_zero, false},
    {"image_part", 1, 1, call_image_part, false},
    {"with_image", 1, 1, call_with_image, false},
    {"constrained", 0, 0, call_constrained, false},
    {"grad", 2, 2, call_derivative, false},
    {"hessian", 2, 2, call_derivative, false},
    {"stiffness", 2, 2, call_stiffness, false},
    {"prox", 3, 3, call_prox, false},
    {"conjugate_prox", 3, 3, call_prox, false},
    {"constrain", 1, 1, call_constrain, false},
    {"lipschitz", 1, 1, call_lipschitz, false},
    {"block_norms", 1, 1, call_block_norms, false},
    {"again", 2, 2, call_again, false},
    {"exact", 1, 1, call_exact, false},
    {"draw", 0, 1, call_draw, false},
    {"count_pass", 0, 0, call_count_pass, false},
    {"uniform", 0, 1, call_uniform, false},
    {"require", 2, 2, call_require, false},
    {"warn", 2, 16, call_warn, false},
    {"callback", 2, 3, call_back, false},
    {"callback_number", 2, 3, call_back, false},
    {"given", 1, 1, call_given, true},
    {0},
};
