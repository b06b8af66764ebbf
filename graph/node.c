// Questions about one node, or about the nodes of a graph.
#include "graph/graph.h"

tf_node *tf_find_node(const tf_graph *graph, const char *id) {
    TF_EACH (node, graph->nodes)
        if (tf_same((*node)->id, id))
            return *node;
    return NULL;
}

bool tf_is(const tf_node *node, const char *element) {
    return tf_same(node->definition->element, element);
}

const char *tf_suggest_id(tf_context *ctx, const tf_graph *graph, const char *wrong,
                          const char *element) {
    tf_names ids = {0};
    TF_EACH (node, graph->nodes)
        if (!element || tf_is(*node, element))
            TF_PUSH(ctx, ids, (*node)->id);
    return tf_suggest(ctx, wrong, &ids);
}

const tf_setting *tf_setting_of(const tf_node *node, const char *name) {
    TF_EACH (setting, node->settings)
        if (tf_same(setting->attribute->name, name))
            return setting;
    return NULL;
}

tf_node *tf_linked(const tf_node *node, const char *name) {
    const tf_setting *setting = node ? tf_setting_of(node, name) : NULL;
    return setting && setting->attribute->kind == TF_KIND_NODE ? setting->nodes.at[0] : NULL;
}

const char *tf_word(const tf_node *node, const char *name) {
    const tf_setting *setting = tf_setting_of(node, name);
    const tf_attribute *attribute = tf_find_attribute(node->definition, name);
    return setting ? setting->text : attribute ? attribute->fallback_text : NULL;
}

tf_place tf_place_of(const tf_node *node, const char *name) {
    const tf_setting *setting = tf_setting_of(node, name);
    return setting ? setting->place : node->place;
}

bool tf_is_watched_by(tf_context *ctx, const tf_node *solver, const tf_node *watcher) {
    const char *attribute = tf_is(watcher, "measure")   ? "measures"
                            : tf_is(watcher, "monitor") ? "monitors"
                                                        : NULL;
    const char *ids =
        attribute && tf_is(solver, "solver") ? tf_xml_value(solver->xml, attribute) : NULL;
    tf_names watchers = tf_split(ctx, ids ? ids : "");
    return tf_has_name(&watchers, watcher->id);
}

static bool names(const tf_expr *expr, const char *name, bool only_called) {
    if (!expr || expr->kind == TF_EXPR_NAME)
        return expr && !only_called && tf_same(expr->name, name);
    bool found = expr->kind == TF_EXPR_CALL && names(expr->args.at[0], name, false);
    TF_EACH (operand, expr->args)
        found = found || names(*operand, name, only_called);
    return found;
}

bool tf_names_in_settings(const tf_node *node, const char *name) {
    TF_EACH (setting, node->settings)
        TF_EACH (item, setting->items)
            if (names(*item, name, false))
                return true;
    return false;
}

static bool is_expression(const tf_node *op) {
    return op->definition->source && tf_same(op->definition->type, "expression");
}

// Returns false if there are several. The depth bounds the time, whatever the graph.
static bool find_projector(const tf_node *op, const tf_node **found, int depth) {
    if (tf_find_attribute(op->definition, "data") && op->definition->native) {
        bool is_same = !*found || *found == op;
        *found = op;
        return is_same;
    }
    const tf_setting *value = is_expression(op) && depth < 4 ? tf_setting_of(op, "value") : NULL;
    for (int n = 0; value && n < value->nodes.count; n++)
        if (tf_is(value->nodes.at[n], "operator") &&
            names(value->items.at[0], value->nodes.at[n]->id, true) &&
            !find_projector(value->nodes.at[n], found, depth + 1))
            return false;
    return true;
}

const tf_node *tf_applied_projector(const tf_node *op) {
    const tf_node *found = NULL;
    return is_expression(op) && find_projector(op, &found, 0) ? found : NULL;
}

// Beside other types, "expression" means an expression around one of those.
bool tf_fits_slot(const tf_term_slot *slot, const tf_node *function) {
    const tf_node *op = tf_linked(function, "operator");
    if (op && is_expression(op) && slot->operators.count > 1 &&
        tf_has_name(&slot->operators, "expression"))
        op = tf_applied_projector(op);
    return tf_has_name(&slot->types, function->definition->type) &&
           (!slot->operators.count || (op && tf_has_name(&slot->operators, op->definition->type)));
}

bool tf_sees_iterate(const tf_definition *definition, const tf_attribute *attribute) {
    if (tf_same(definition->element, "solver"))
        return !tf_same(attribute->name, "initial") && !tf_same(attribute->name, "reference");
    return tf_same(definition->element, "step") || tf_same(definition->element, "measure") ||
           tf_same(definition->element, "preconditioner") ||
           tf_same(definition->element, "monitor");
}

bool tf_is_solver_name(const char *name) {
    return tf_same(name, "k") || tf_same(name, "N") || tf_same(name, "L") || tf_same(name, "Lmax");
}

bool tf_depends_on(tf_context *ctx, const tf_graph *graph, const tf_node *node,
                   const tf_node *other) {
    bool *needed = TF_NEW(ctx, bool, graph->nodes.count);
    needed[node->index] = true;
    for (int i = graph->order.count - 1; i >= 0; i--)
        if (needed[graph->order.at[i]->index])
            TF_EACH (need, graph->order.at[i]->needs)
                needed[(*need)->index] = true;
    return needed[other->index];
}

bool tf_is_saved(const tf_node *node) {
    return tf_is(node, "solver") || (tf_is(node, "data") && tf_same(tf_word(node, "save"), "true"));
}
