#include "graph/argument.h"

static const tf_xml *element_called(const tf_xml *root, const char *id) {
    TF_EACH (child, root->children)
        if (tf_same(tf_xml_value(*child, "id"), id))
            return *child;
    return NULL;
}

static const tf_xml_attribute *expression_of(const tf_library *library, const tf_xml *root,
                                             const tf_xml *xml) {
    const tf_xml_attribute *of = tf_same(xml->name, "function") ? tf_xml_find(xml, "of") : NULL;
    const tf_definition *type =
        of ? tf_find_type(library, "function", tf_xml_value(xml, "type")) : NULL;
    if (!type || !tf_has_common(type, "of") || !*of->value || !tf_xml_value(xml, "id"))
        return NULL;
    const tf_xml *named = element_called(root, of->value);
    return named && tf_same(named->name, "unknown") ? NULL : of;
}

static void expand(tf_context *ctx, const tf_xml *graph, tf_xml *expanded, tf_xml *function,
                   tf_xml_attribute of) {
    tf_xml_remove(ctx, function, of);
    if (tf_same(of.value, "x"))
        return;
    const char *id = tf_format(ctx, "%s_of", tf_xml_value(function, "id")),
               *outer = tf_xml_value(function, "operator");
    while (element_called(graph, id))
        id = tf_format(ctx, "%s_", id);
    tf_xml *op = TF_NEW(ctx, tf_xml, 1);
    *op = (tf_xml){"operator", of.place, .parent = expanded};
    tf_xml_put(ctx, op, (tf_xml_attribute){"id", id, of.place, false});
    tf_xml_put(ctx, op, (tf_xml_attribute){"type", "expression", of.place, false});
    of.name = "value";
    of.value = outer ? tf_format(ctx, "%s(%s)", outer, of.value) : of.value;
    tf_xml_put(ctx, op, of);
    TF_PUSH(ctx, expanded->children, op);
    tf_xml_put(ctx, function, (tf_xml_attribute){"operator", id, of.place, false});
}

tf_xml *tf_expand_arguments(tf_context *ctx, const tf_library *library, tf_xml *xml) {
    tf_xml *expanded = TF_NEW(ctx, tf_xml, 1);
    *expanded = *xml;
    memset(&expanded->children, 0, sizeof expanded->children);
    bool changed = false;
    TF_EACH (child, xml->children) {
        const tf_xml_attribute *of = expression_of(library, xml, *child);
        tf_xml *copy = of ? tf_copy_xml(ctx, *child) : *child;
        if (of)
            expand(ctx, xml, expanded, copy, *of);
        changed |= of != NULL;
        TF_PUSH(ctx, expanded->children, copy);
    }
    return changed ? expanded : xml;
}
