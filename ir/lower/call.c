// Decides what a call means: an operator, an estimator, a step rule, a formula or a built-in.
#include "ir/lower/lowering.h"

const tf_builtin *const tf_builtins[] = {tf_array_builtins, tf_axis_builtins, tf_method_builtins,
                                         tf_operator_builtins, NULL};

const tf_builtin *tf_find_builtin(const char *name) {
    for (const tf_builtin *const *table = tf_builtins; *table; table++)
        for (const tf_builtin *builtin = *table; builtin->name; builtin++)
            if (tf_same(builtin->name, name))
                return builtin;
    return NULL;
}

static tf_invocation invoke(tf_lowering *l, const tf_expr *expr, int fewest, int most, bool lazy) {
    const char *name = expr->args.at[0]->name;
    tf_invocation call = {expr, name ? name : "this", expr->args.count - 1,
                          TF_NEW(l->ctx, tf_item, expr->args.count)};
    if (call.count < fewest || call.count > most)
        tf_reject(l, "'%s' takes %s argument%s, not %d", call.name,
                  fewest == most ? tf_format(l->ctx, "%d", most)
                                 : tf_format(l->ctx, "%d to %d", fewest, most),
                  most == 1 ? "" : "s", call.count);
    for (int a = 0; a < call.count && !lazy; a++)
        call.args[a] = tf_evaluate(l, expr->args.at[a + 1]);
    return call;
}

static tf_item call_formula(tf_lowering *l, const tf_definition *formula, const tf_item *given) {
    tf_argument *arguments = TF_NEW(l->ctx, tf_argument, formula->arguments.count + 1);
    for (int a = 0; a < formula->arguments.count; a++)
        arguments[a] = (tf_argument){formula->arguments.at[a], given[a]};
    return tf_call_section(l, (tf_frame){.definition = formula}, "value", arguments);
}

tf_item tf_call_library(tf_lowering *l, const char *formula, const tf_item *arguments) {
    return call_formula(l, tf_builtin_type(&l->host->graph->library, "formula", formula),
                        arguments);
}

// A solver writes step(x, gradient), which a step that is a plain expression ignores.
static tf_item call_step(tf_lowering *l, tf_item step, const tf_expr *expr) {
    tf_invocation call = invoke(l, expr, 2, 2, false);
    if (step.kind != TF_ITEM_OBJECT)
        return step;
    tf_item chosen =
        tf_call_section(l, (tf_frame){.instance = step.object}, "choose",
                        (tf_argument[]){{"x", call.args[0]}, {"gradient", call.args[1]}, {0}});
    tf_binding *exported = tf_find_binding(&l->solving->exports, call.name);
    if (exported)
        tf_assign_binding(l, exported, chosen);
    return chosen;
}

static tf_item call_item(tf_lowering *l, const tf_expr *expr) {
    const tf_expr *callee = expr->args.at[0];
    tf_item item = tf_evaluate(l, callee);
    if (item.kind == TF_ITEM_MAP || item.kind == TF_ITEM_STACK)
        return tf_apply_map(l, item, invoke(l, expr, 1, 1, false).args[0]);
    if (item.kind == TF_ITEM_OBJECT && tf_is(item.object->node, "estimator"))
        return tf_estimate(l, item.object, invoke(l, expr, 1, 1, false).args[0], true);
    bool is_attribute = callee->kind == TF_EXPR_NAME && l->frame->instance &&
                        tf_is(l->frame->instance->node, "solver") &&
                        tf_find_attribute(l->frame->definition, callee->name);
    if (is_attribute)
        return call_step(l, item, expr);
    if (item.kind == TF_ITEM_SUM || item.kind == TF_ITEM_OUTER)
        tf_reject(l, "a function is applied with value(f, x), grad(f, x) or prox(f, x, t)");
    tf_reject(l, "%s cannot be called; is a '*' missing?", tf_describe(l, item));
}

tf_item tf_evaluate_call(tf_lowering *l, const tf_expr *expr) {
    const tf_expr *callee = expr->args.at[0];
    if (callee->kind != TF_EXPR_NAME || tf_is_callable_name(l, callee->name))
        return call_item(l, expr);
    // A user's formula hides a built-in from the user's own code, and not from the library's.
    const tf_library *library = &l->host->graph->library;
    const tf_definition *formula = l->frame->definition && l->frame->definition->source
                                       ? tf_builtin_type(library, "formula", callee->name)
                                       : tf_find_type(library, "formula", callee->name);
    if (formula)
        return call_formula(
            l, formula,
            invoke(l, expr, formula->arguments.count, formula->arguments.count, false).args);
    const tf_builtin *builtin = tf_find_builtin(callee->name);
    if (!builtin)
        return call_item(l, expr);
    tf_invocation call = invoke(l, expr, builtin->fewest, builtin->most, builtin->lazy);
    return builtin->call(l, &call);
}
