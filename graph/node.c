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
        if (tf_is(*node, element))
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

bool tf_fits_slot(const tf_term_slot *slot, const tf_node *function) {
    const tf_node *op = tf_linked(function, "operator");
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
