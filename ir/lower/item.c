// Arithmetic on items: broadcasting over scalars and components, with shapes checked.
#include "ir/lower/lowering.h"

tf_item tf_item_of(tf_value *value) {
    return (tf_item){.kind = TF_ITEM_VALUE, .value = value};
}

tf_item tf_number_item(tf_lowering *l, double number) {
    return tf_item_of(tf_constant(l->ir, number));
}

tf_item tf_zeros(tf_lowering *l, tf_type type) {
    return tf_item_of(tf_fill(l->ir, tf_constant(l->ir, 0), type));
}

tf_item tf_new_tuple(tf_lowering *l, int64_t count) {
    if (count > TF_MAX_VALUES)
        tf_reject(l, "a list has at most %d items", TF_MAX_VALUES);
    return (tf_item){
        .kind = TF_ITEM_TUPLE, .count = count, .parts = TF_NEW(l->ctx, tf_item, count)};
}

const char *tf_describe(tf_lowering *l, tf_item item) {
    switch (item.kind) {
    case TF_ITEM_NOTHING: return "nothing";
    case TF_ITEM_VALUE:
        if (tf_is_scalar(item.value))
            return "a scalar";
        return tf_format(l->ctx, "%s of shape %s",
                         item.value->type.partition ? "one subset of an array" : "an array",
                         tf_shape_text(l->ctx, tf_declared_shape(item.value->type)));
    case TF_ITEM_TUPLE:
    case TF_ITEM_NUMBERS:
        return tf_format(l->ctx, "a list of %lld components", (long long)item.count);
    case TF_ITEM_STRING: return tf_format(l->ctx, "the word '%s'", item.text);
    case TF_ITEM_OBJECT:
        return tf_format(l->ctx, "the <%s> '%s'", item.object->definition->element,
                         item.object->node->id);
    case TF_ITEM_SUM:
    case TF_ITEM_OUTER: return "a function";
    case TF_ITEM_STACK:
    case TF_ITEM_MAP: return "an operator";
    case TF_ITEM_TABLE: return tf_format(l->ctx, "the table '%s'", item.table->name);
    case TF_ITEM_RANGE: return "a range whose length changes during the run";
    default: return "a set of subsets";
    }
}

tf_value *tf_as_value(tf_lowering *l, tf_item item) {
    if (item.kind == TF_ITEM_VALUE || item.kind == TF_ITEM_BLOCK)
        return item.value;
    if (item.kind == TF_ITEM_OBJECT && tf_is(item.object->node, "step"))
        tf_reject(l,
                  "the step rule '%s' needs a solver that calls step(x, gradient), such as gd, "
                  "pgd or apgd; give this solver a number or an expression",
                  item.object->node->id);
    tf_reject(l, "expected a number or an array, but found %s", tf_describe(l, item));
}

tf_value *tf_as_scalar(tf_lowering *l, tf_item item, const char *what) {
    bool is_array =
        item.kind == TF_ITEM_TUPLE || (item.kind == TF_ITEM_VALUE && !tf_is_scalar(item.value));
    if (is_array)
        tf_reject(l, "%s must be a scalar, but it is %s", what, tf_describe(l, item));
    return tf_as_value(l, item);
}

tf_item tf_as_tuple(tf_lowering *l, tf_item item) {
    if (item.kind == TF_ITEM_TUPLE)
        return item;
    if (item.kind != TF_ITEM_NUMBERS)
        tf_reject(l, "expected a list, but found %s", tf_describe(l, item));
    tf_item tuple = tf_new_tuple(l, item.count);
    for (int64_t i = 0; i < item.count; i++)
        tuple.parts[i] = tf_number_item(l, item.numbers[i]);
    return tuple;
}

tf_item tf_each_leaf(tf_lowering *l, tf_item item, tf_leaf_change *change, const void *user) {
    if (item.kind != TF_ITEM_TUPLE)
        return tf_item_of(change(l, tf_as_value(l, item), user));
    tf_item changed = tf_new_tuple(l, item.count);
    changed.is_unknowns = item.is_unknowns;
    for (int64_t p = 0; p < item.count; p++)
        changed.parts[p] = tf_each_leaf(l, item.parts[p], change, user);
    return changed;
}

tf_value *tf_rewritten(tf_lowering *l, tf_value *leaf, const void *rewriter) {
    (void)l;
    return tf_rewrite((tf_rewriter *)rewriter, leaf);
}

static void collect_leaves(tf_lowering *l, tf_item item, tf_values *leaves) {
    if (item.kind != TF_ITEM_TUPLE)
        TF_PUSH(l->ctx, *leaves, tf_as_value(l, item));
    if (leaves->count > TF_MAX_VALUES)
        tf_reject(l, "a list has at most %d items", TF_MAX_VALUES);
    for (int64_t p = 0; item.kind == TF_ITEM_TUPLE && p < item.count; p++)
        collect_leaves(l, item.parts[p], leaves);
}

tf_values tf_leaves(tf_lowering *l, tf_item item) {
    tf_values leaves = {0};
    collect_leaves(l, item, &leaves);
    return leaves;
}

tf_type tf_last_array_type(tf_lowering *l, tf_item item, tf_type otherwise) {
    tf_values leaves = tf_leaves(l, item);
    TF_EACH (leaf, leaves)
        otherwise = tf_is_scalar(*leaf) ? otherwise : (*leaf)->type;
    return otherwise;
}

typedef struct {
    tf_lowering *l;
    int64_t index;
} component;

static tf_value *take_component(tf_rewriter *rewriter, tf_value *value) {
    const component *c = rewriter->user;
    if (tf_is_scalar(value) || tf_class_of(value) == TF_CLASS_POINTWISE)
        return tf_is_scalar(value) ? value : NULL;
    tf_type part = {.shape = tf_without_first_axis(value->type.shape)};
    if (value->op == TF_OP_FILL)
        return tf_fill(rewriter->ir, value->args[0], part);
    if (value->op != TF_OP_INPUT || value->number >= 0)
        tf_reject(c->l, "this array has no components: they come from an operator such as the "
                        "gradient, or from the first axis of a data node");
    return tf_intern(
        rewriter->ir,
        (tf_value){.op = TF_OP_INPUT, .type = part, .ref = value->ref, .number = (double)c->index});
}

bool tf_has_components(tf_lowering *l, tf_value *array) {
    tf_walk walk = {0};
    tf_walk_value(l->ctx, &walk, array);
    bool splits = array->type.shape.rank >= 2 && array->type.shape.dim[0] <= 64;
    TF_EACH (each, walk.order) {
        const tf_value *value = *each;
        splits &= tf_is_scalar(value) || tf_class_of(value) == TF_CLASS_POINTWISE ||
                  value->op == TF_OP_FILL || (value->op == TF_OP_INPUT && value->number < 0);
    }
    return splits;
}

tf_item tf_components(tf_lowering *l, tf_item item) {
    if (item.kind != TF_ITEM_VALUE || tf_is_scalar(item.value))
        return item;
    if (item.value->type.shape.rank < 2 || item.value->type.shape.dim[0] > 64)
        tf_reject(l, "expected up to 64 components, but found %s", tf_describe(l, item));
    tf_item tuple = tf_new_tuple(l, item.value->type.shape.dim[0]);
    for (int64_t p = 0; p < tuple.count; p++) {
        tf_rewriter rewriter = {.ir = l->ir, .before = take_component, .user = &(component){l, p}};
        tuple.parts[p] = tf_item_of(tf_rewrite(&rewriter, item.value));
    }
    return tuple;
}

static bool stacks(tf_item array, tf_item tuple) {
    if (array.kind != TF_ITEM_VALUE || tuple.count == 0 || tuple.parts[0].kind != TF_ITEM_VALUE)
        return false;
    tf_shape shape = array.value->type.shape;
    return shape.rank > 1 && shape.dim[0] == tuple.count &&
           tf_same_shape(tf_without_first_axis(shape), tuple.parts[0].value->type.shape);
}

static tf_item combine_tuples(tf_lowering *l, tf_op op, const tf_item *operands, tf_item tuple) {
    tf_item result = tf_new_tuple(l, tuple.count), wholes[3], parts[3];
    int count = tf_ops[op].operands;
    result.is_literal = true;
    for (int a = 0; a < count; a++) {
        result.is_unknowns |= operands[a].is_unknowns;
        result.is_literal &= operands[a].is_literal || operands[a].kind == TF_ITEM_VALUE;
        wholes[a] = operands[a].kind == TF_ITEM_NUMBERS ? tf_as_tuple(l, operands[a])
                    : !tuple.is_unknowns && stacks(operands[a], tuple)
                        ? tf_components(l, operands[a])
                        : operands[a];
        if (wholes[a].kind == TF_ITEM_TUPLE && wholes[a].count != tuple.count)
            tf_reject(l, "cannot combine %s with %s", tf_describe(l, tuple),
                      tf_describe(l, wholes[a]));
    }
    // An array that is meant for the image must not be stretched over another unknown.
    bool is_strict = l->is_strict;
    l->is_strict |= result.is_unknowns;
    for (int64_t p = 0; p < tuple.count; p++) {
        for (int a = 0; a < count; a++)
            parts[a] = wholes[a].kind == TF_ITEM_TUPLE ? wholes[a].parts[p] : wholes[a];
        result.parts[p] = tf_combine(l, op, parts);
    }
    l->is_strict = is_strict;
    return result;
}

static tf_item combine_numbers(tf_lowering *l, tf_op op, const tf_item *operands, tf_item list) {
    int count = tf_ops[op].operands;
    for (int a = 0; a < count; a++)
        if (operands[a].kind == TF_ITEM_NUMBERS ? operands[a].count != list.count
                                                : !tf_is_constant(tf_as_value(l, operands[a])))
            return combine_tuples(l, op, operands, tf_as_tuple(l, list));
    double *numbers = TF_NEW(l->ctx, double, list.count);
    for (int64_t i = 0; i < list.count; i++) {
        double at[3] = {0};
        for (int a = 0; a < count; a++)
            at[a] = operands[a].kind == TF_ITEM_NUMBERS ? operands[a].numbers[i]
                                                        : operands[a].value->number;
        numbers[i] = tf_fold(op, at[0], at[1], at[2]);
    }
    list.numbers = numbers;
    return list;
}

tf_item tf_combine(tf_lowering *l, tf_op op, const tf_item *given) {
    int count = tf_ops[op].operands;
    tf_value *array = NULL;
    for (int a = 0; a < count; a++)
        array = given[a].kind == TF_ITEM_VALUE && !tf_is_scalar(given[a].value) ? given[a].value
                                                                                : array;
    tf_item operands[3] = {0};
    for (int a = 0; a < count; a++)
        operands[a] = array ? tf_literal_as(l, given[a], array->type) : given[a];
    if (++l->steps > 10 * TF_MAX_VALUES)
        tf_reject(l, "this expands past the limit of %d steps", 10 * TF_MAX_VALUES);
    if ((op == TF_OP_EQ || op == TF_OP_NE) &&
        (operands[0].kind == TF_ITEM_STRING || operands[1].kind == TF_ITEM_STRING))
        return tf_number_item(l, tf_same(operands[0].text, operands[1].text) == (op == TF_OP_EQ));
    for (int a = 0; a < count; a++)
        if (operands[a].kind == TF_ITEM_TUPLE)
            return combine_tuples(l, op, operands, operands[a]);
    for (int a = 0; a < count; a++)
        if (operands[a].kind == TF_ITEM_NUMBERS)
            return combine_numbers(l, op, operands, operands[a]);
    tf_value *unaligned[3] = {0}, *values[3] = {0};
    for (int a = 0; a < count; a++)
        unaligned[a] = tf_as_value(l, operands[a]);
    for (int a = 0; a < count; a++)
        values[a] = tf_align(l, unaligned[a], unaligned, count);
    return tf_item_of(tf_pointwise(l->ir, op, values[0], values[1], values[2]));
}

tf_item tf_combine2(tf_lowering *l, tf_op op, tf_item a, tf_item b) {
    return tf_combine(l, op, (tf_item[3]){a, b});
}

tf_item tf_broadcast(tf_lowering *l, tf_item item, tf_item like) {
    bool is_strict = l->is_strict;
    l->is_strict = true;
    item = tf_combine2(l, TF_OP_ADD, item, tf_combine2(l, TF_OP_MUL, like, tf_number_item(l, 0)));
    l->is_strict = is_strict;
    return item;
}

tf_item tf_fit_to(tf_lowering *l, tf_item item, tf_item like) {
    tf_item fitted = tf_broadcast(l, item, like);
    tf_values own = tf_leaves(l, fitted), wanted = tf_leaves(l, like);
    // An array never stands for each of several components.
    bool fits =
        own.count == wanted.count && (item.kind != TF_ITEM_VALUE || tf_is_scalar(item.value) ||
                                      like.kind == TF_ITEM_VALUE || stacks(item, like));
    for (int v = 0; fits && v < own.count; v++)
        fits = tf_is_scalar(own.at[v]) == tf_is_scalar(wanted.at[v]);
    if (!fits)
        tf_reject(l, "expected %s, but found %s", tf_describe(l, like), tf_describe(l, item));
    return fitted;
}

tf_value *tf_reduce_item(tf_lowering *l, tf_op op, tf_item item) {
    tf_op joining = tf_joining(op);
    if (item.kind == TF_ITEM_NUMBERS) {
        double total = item.numbers[0];
        for (int64_t i = 1; i < item.count; i++)
            total = tf_fold(joining, total, item.numbers[i], 0);
        return tf_constant(l->ir, total);
    }
    tf_values leaves = tf_leaves(l, item);
    tf_value *total = NULL;
    TF_EACH (leaf, leaves) {
        tf_value *part = tf_reduce(l->ir, op, *leaf, NULL);
        l->row_reductions += (*leaf)->type.partition != NULL;
        total = total ? tf_binary(l->ir, joining, total, part) : part;
    }
    return total ? total : tf_constant(l->ir, 0);
}
