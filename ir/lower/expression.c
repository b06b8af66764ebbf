// Evaluates the syntax tree of an expression to an item.
#include "ir/axes.h"
#include "ir/lower/lowering.h"
#include "operators/remap/matrices.h"

// Levels of recursion, which must fit the stack.
enum { DEEPEST = 2500 };

static tf_item known_item(tf_lowering *l, const tf_node *node, const char *member) {
    const tf_known *known = l->host->result(l->host, node, member);
    if (known->is_number)
        return tf_number_item(l, known->number);
    tf_type type = {.shape = known->input.array->shape};
    tf_item whole = tf_item_of(tf_read_input(l->ir, &known->input, type));
    return known->stacked ? tf_components(l, whole) : whole;
}

// A param is inlined where it is used, so it may speak of a solver's k, N and L.
static tf_item param_item(tf_lowering *l, const tf_node *node) {
    tf_item *kept = l->k ? NULL : tf_map_get(&l->params, node);
    if (kept)
        return *kept;
    tf_item item = tf_setting_item(l, node, tf_setting_of(node, "value"));
    if (item.kind == TF_ITEM_VALUE && !item.value->reads && !l->k) {
        kept = TF_NEW(l->ctx, tf_item, 1);
        *kept = item;
        tf_map_put(l->ctx, &l->params, node, kept);
    }
    return item;
}

tf_item tf_node_item(tf_lowering *l, const tf_node *node) {
    if (tf_is(node, "param"))
        return param_item(l, node);
    if (tf_is(node, "data") || tf_is(node, "solver"))
        return known_item(l, node, NULL);
    bool is_object = tf_is(node, "step") || tf_is(node, "monitor");
    if (is_object || tf_is(node, "preconditioner"))
        tf_need_solver(l, node->id);
    if (is_object)
        return (tf_item){.kind = TF_ITEM_OBJECT, .object = tf_instance_of(l, node)};
    if (tf_is(node, "preconditioner"))
        return tf_preconditioner_item(l, node);
    if (tf_is(node, "estimator") && l->solving)
        return (tf_item){.kind = TF_ITEM_OBJECT, .object = tf_estimator_of(l, node)};
    if (tf_is(node, "unknown") && !l->trace && !l->frame->sees_iterate)
        tf_reject(l,
                  "the unknown '%s' can stand in a function's 'of', an operator's expression or a "
                  "measure. "
                  "What a solver found for it is SOLVER.%s",
                  node->id, node->id);
    if (tf_is(node, "unknown"))
        return tf_unknown_item(l, tf_named_unknown(l, node));
    if (!tf_is(node, "function") && !tf_is(node, "operator"))
        tf_reject(l, "'%s' is a <%s>, which has no value in an expression", node->id,
                  node->definition->element);
    tf_item item = {.kind = tf_is(node, "function") ? TF_ITEM_SUM : TF_ITEM_MAP};
    TF_PUSH(l->ctx, item.terms, tf_term_of(l, node));
    return item;
}

static tf_item operator_item(tf_lowering *l, const tf_expr *expr) {
    tf_item operands[3] = {0};
    // "a > b" is "b < a".
    bool mirrored = expr->name[0] == '>';
    for (int a = 0; a < expr->args.count; a++)
        operands[mirrored ? 1 - a : a] = tf_evaluate(l, expr->args.at[a]);
    const char *name = !mirrored ? expr->name : expr->name[1] ? "<=" : "<";
    int op = TF_OP_NEG;
    while (!tf_same(tf_ops[op].name, name))
        op++;
    return tf_combine(l, (tf_op)op, operands);
}

static tf_item number_at(tf_lowering *l, tf_item list, tf_item index) {
    tf_value *at = tf_checked_index(l, index, list.count);
    int64_t first = 0, last = list.count;
    if (tf_is_constant(at))
        last = (first = (int64_t)at->number) + 1;
    else if (index.kind == TF_ITEM_BLOCK && index.count == 0)
        last = tf_min(last, l->solving->subsets);
    for (int64_t i = first + 1; i < last; i++)
        if (list.numbers[i] != list.numbers[first])
            return tf_item_of(tf_host_op(l->ir, TF_OP_LOOKUP, list.numbers, at, NULL));
    return tf_number_item(l, list.numbers[first]);
}

// One entry of the first axis, such as a channel, of an array that has been computed.
static tf_item entry_of(tf_lowering *l, tf_value *array, tf_item index) {
    tf_axis_of(l, tf_number_item(l, 0), array->type);
    tf_shape shape = array->type.shape;
    int64_t at = tf_whole_number(l, index, "an index", 0, (double)shape.dim[0] - 1);
    array = tf_map_axis(l->ir, "slice", array, 0,
                        tf_picking_matrix(l->ctx, shape.dim[0], (tf_span){at, 1, 1}));
    l->couplings++;
    return tf_item_of(shape.rank > 1 ? tf_reshape(l->ir, array, tf_without_first_axis(shape))
                                     : tf_reduce(l->ir, TF_OP_SUM, array, NULL));
}

// Among numbers that change during the run.
static tf_item choose_among(tf_lowering *l, tf_item list, tf_value *at) {
    tf_value *chosen = NULL;
    for (int64_t p = 0; p < list.count; p++) {
        tf_value *part = tf_as_scalar(l, list.parts[p], "an item that is picked at run time");
        tf_value *is_it = tf_binary(l->ir, TF_OP_EQ, at, tf_constant(l->ir, (double)p));
        chosen = p ? tf_pointwise(l->ir, TF_OP_WHERE, is_it, part, chosen) : part;
    }
    return tf_item_of(chosen);
}

static tf_item index_item(tf_lowering *l, tf_item whole, tf_item index) {
    if (whole.kind == TF_ITEM_TABLE)
        return tf_read_entry(l, whole.table, index);
    if (whole.kind >= TF_ITEM_SUM && whole.kind <= TF_ITEM_MAP)
        return tf_restrict(l, whole, index);
    if (whole.kind == TF_ITEM_NUMBERS)
        return number_at(l, whole, index);
    if (whole.kind == TF_ITEM_VALUE && tf_is_scalar(whole.value))
        return whole; // a scalar stands for every component alike
    if (whole.kind == TF_ITEM_VALUE && !tf_has_components(l, whole.value))
        return entry_of(l, whole.value, index);
    whole = tf_as_tuple(l, tf_components(l, whole));
    tf_value *at = tf_checked_index(l, index, whole.count);
    if (tf_is_constant(at))
        return whole.parts[(int64_t)at->number];
    for (int64_t p = 0; p < whole.count; p++)
        if (whole.parts[p].kind == TF_ITEM_VALUE && whole.parts[p].value->reads)
            return choose_among(l, whole, at);
    double *numbers = TF_NEW(l->ctx, double, whole.count);
    for (int64_t p = 0; p < whole.count; p++)
        numbers[p] = tf_static_number(l, whole.parts[p], "an item that is picked at run time");
    return number_at(
        l, (tf_item){.kind = TF_ITEM_NUMBERS, .count = whole.count, .numbers = numbers}, index);
}

static tf_item instance_member(tf_lowering *l, tf_instance *instance, const char *name) {
    tf_binding *state = tf_find_binding(&instance->states, name);
    l->lowered->controls.records_states |= state && l->frame->node &&
                                           tf_is(l->frame->node, "measure") &&
                                           (instance->node == l->node || instance->estimates);
    if (state && state->per)
        return (tf_item){.kind = TF_ITEM_TABLE, .table = state};
    if (state)
        return tf_snapshot(l, state->item); // a call later in the expression may change it
    tf_item item = tf_attribute_item(l, instance, name);
    if (item.kind == TF_ITEM_NOTHING && tf_same(name, "step") && tf_is(instance->node, "estimator"))
        return tf_call_section(l, (tf_frame){.instance = instance}, name, NULL);
    if (item.kind != TF_ITEM_NOTHING)
        return item;
    tf_names names = {0};
    TF_EACH (attribute, instance->definition->attributes)
        TF_PUSH(l->ctx, names, attribute->code_name);
    TF_EACH (each, instance->states)
        TF_PUSH(l->ctx, names, (*each)->name);
    tf_reject(l, "'%s' has no value called '%s'%s", instance->node->id, name,
              tf_suggest(l->ctx, name, &names));
}

static tf_item term_member(tf_lowering *l, tf_item sum, const char *name) {
    if (sum.terms.count != 1)
        tf_reject(l, "'.%s' needs a single term, but this has %d", name, sum.terms.count);
    if (tf_same(name, "operator")) {
        sum.kind = TF_ITEM_MAP;
        return sum;
    }
    const tf_term *term = sum.terms.at[0];
    tf_item item = instance_member(l, term->function, name);
    if (!sum.value || !term->partition || item.kind == TF_ITEM_STRING)
        return item;
    return tf_each_leaf(l, item, tf_cut_to_subset, &(tf_frame){.term = term, .subset = sum.value});
}

static tf_item member_item(tf_lowering *l, const tf_expr *expr) {
    const tf_expr *owner = expr->args.at[0];
    bool is_id = !l->frame->definition && owner->kind == TF_EXPR_NAME;
    const tf_node *node = is_id ? tf_find_node(l->host->graph, owner->name) : NULL;
    bool is_solver = node && tf_is(node, "solver");
    bool is_caller = is_solver ? l->frame->node && tf_is_watched_by(l->ctx, node, l->frame->node)
                               : is_id && l->frame->sees_iterate && tf_same(owner->name, "x");
    if (is_caller && is_solver && node != l->node && !tf_same(owner->name, "x"))
        tf_reject(l, "'%s' is shared by solvers, so it must read the state of each as x.%s",
                  l->frame->node->id, expr->name);
    if (is_caller) {
        tf_instance *solver = tf_need_solver(l, "x")->instance;
        tf_unknown *unknown = tf_find_unknown(l, expr->name);
        return unknown ? tf_unknown_item(l, unknown) : instance_member(l, solver, expr->name);
    }
    if (is_solver)
        return known_item(l, node, expr->name);
    if (node && tf_is(node, "preconditioner") && tf_need_solver(l, node->id))
        return instance_member(l, tf_instance_of(l, node), expr->name);
    tf_item item = tf_evaluate(l, owner);
    if (item.kind == TF_ITEM_OBJECT)
        return instance_member(l, item.object, expr->name);
    if (item.kind != TF_ITEM_SUM)
        tf_reject(l, "%s has no member '%s'", tf_describe(l, item), expr->name);
    return term_member(l, item, expr->name);
}

// `turn` tells apart the evaluations of one expression.
static tf_item evaluate_with(tf_lowering *l, const tf_expr *expr, tf_argument bound, int64_t turn) {
    tf_frame *frame = l->frame;
    tf_bindings locals = frame->locals;
    uint64_t key = frame->key;
    tf_binding *name = TF_NEW(l->ctx, tf_binding, 1);
    *name = (tf_binding){.name = bound.name, .item = bound.item, .assigned = true};
    frame->locals = (tf_bindings){0};
    TF_PUSH(l->ctx, frame->locals, name);
    TF_EACH (local, locals)
        TF_PUSH(l->ctx, frame->locals, *local);
    frame->key = tf_mix(key, (uint64_t)turn);
    tf_item item = tf_evaluate(l, expr);
    frame->locals = locals;
    frame->key = key;
    return item;
}

static tf_item each_item(tf_lowering *l, const tf_expr *expr) {
    tf_item over = tf_as_tuple(l, tf_evaluate(l, expr->args.at[0]));
    tf_item list = tf_new_tuple(l, over.count);
    for (int64_t p = 0; p < over.count; p++)
        list.parts[p] =
            evaluate_with(l, expr->args.at[1], (tf_argument){expr->name, over.parts[p]}, p);
    return list;
}

tf_item tf_call_lambda(tf_lowering *l, const tf_expr *lambda, tf_item argument) {
    if (lambda->kind != TF_EXPR_LAMBDA)
        tf_reject(l, "this argument is a function of a name, such as f -> 1 / (1 + f^2)");
    bool pure = l->pure;
    l->pure = true;
    tf_item item = evaluate_with(l, lambda->args.at[0], (tf_argument){lambda->name, argument}, 0);
    l->pure = pure;
    return item;
}

static tf_item evaluate(tf_lowering *l, const tf_expr *expr) {
    switch (expr->kind) {
    case TF_EXPR_NUMBER: return tf_number_item(l, expr->number);
    case TF_EXPR_STRING: return (tf_item){.kind = TF_ITEM_STRING, .text = expr->name};
    case TF_EXPR_NAME: return tf_look_up(l, expr->name);
    case TF_EXPR_OPERATOR: return operator_item(l, expr);
    case TF_EXPR_CALL: return tf_evaluate_call(l, expr);
    case TF_EXPR_MEMBER: return member_item(l, expr);
    case TF_EXPR_EACH: return each_item(l, expr);
    case TF_EXPR_LAMBDA:
        tf_reject(l, "only fourier_filter, operator_norm and adjoint_of take '->'");
    case TF_EXPR_INDEX: {
        tf_item whole = tf_evaluate(l, expr->args.at[0]);
        return index_item(l, whole, tf_evaluate(l, expr->args.at[1]));
    }
    default: break;
    }
    tf_item list = tf_new_tuple(l, expr->args.count);
    list.is_literal = !l->frame->definition || !l->frame->definition->source;
    for (int a = 0; a < expr->args.count; a++)
        list.parts[a] = tf_evaluate(l, expr->args.at[a]);
    return list;
}

tf_item tf_evaluate(tf_lowering *l, const tf_expr *expr) {
    if (!l->frame->definition || !l->frame->definition->source)
        l->place = l->ir->place = expr->place;
    if (++l->steps > 10 * TF_MAX_VALUES || ++l->depth > DEEPEST)
        tf_reject(l, "this expands past the limit of %d steps, or of %d levels", 10 * TF_MAX_VALUES,
                  DEEPEST);
    const void *site = l->site;
    l->site = expr;
    tf_item item = evaluate(l, expr);
    l->site = site;
    l->depth--;
    return item;
}
