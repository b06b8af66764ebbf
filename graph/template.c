#include "graph/template.h"

static const char name_letters[] =
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_";

void tf_name_template_node(tf_template *t, const tf_xml *pattern) {
    const char *name = tf_xml_value(pattern, "id");
    if (!name)
        return;
    if (name[0] != '$' || !tf_is_identifier(name + 1))
        tf_refuse(t->ctx, pattern->place, "an id in a case is written $NAME, not '%s'", name);
    const char *id = tf_format(t->ctx, "%s_%s", t->node->id, name + 1);
    while (tf_has_name(t->taken, id))
        id = tf_format(t->ctx, "%s_", id);
    TF_PUSH(t->ctx, *t->taken, id);
    TF_PUSH(t->ctx, t->names, (tf_substitution){name + 1, id, NULL});
}

static const char *take_name(tf_context *ctx, const char **at) {
    const char *name = tf_copy_text(ctx, *at + 1, (int64_t)strspn(*at + 1, name_letters));
    *at += 1 + strlen(name);
    return name;
}

// `at` moves from the dollar sign to the end of what it replaces.
static const char *substitute(const tf_template *t, const char **at, tf_place place) {
    const char *name = take_name(t->ctx, at);
    const tf_substitution *found = NULL;
    TF_EACH (each, t->names)
        found = tf_same(each->name, name) ? each : found;
    if (!found)
        tf_refuse(t->ctx, place, "this case has no term or node called $%s", name);
    if (**at != '.' || !found->node)
        return found->text;
    name = take_name(t->ctx, at);
    const tf_attribute *attribute = tf_find_attribute(found->node->definition, name);
    const char *text = attribute ? tf_word(found->node, attribute->name) : NULL;
    if (!text)
        tf_refuse(t->ctx, place, "'%s' has no '%s' for this case to use", found->text, name);
    bool is_atom = tf_is_identifier(text) || !text[strspn(text, "0123456789.")];
    return is_atom ? text : tf_format(t->ctx, "(%s)", text);
}

// A line break in an attribute has become a space, with the indentation after it.
static const char *filled(const tf_template *t, const tf_xml_attribute *attribute) {
    tf_text text = {.ctx = t->ctx};
    for (const char *at = attribute->value; *at;) {
        if (*at == '$')
            tf_print(&text, "%s", substitute(t, &at, attribute->place));
        else if (*at++ != ' ' || *at != ' ')
            tf_print(&text, "%c", at[-1]);
    }
    return tf_trim(t->ctx, tf_string(&text), text.length);
}

tf_xml *tf_fill_template_node(const tf_template *t, const tf_xml *pattern) {
    tf_xml *xml = TF_NEW(t->ctx, tf_xml, 1);
    *xml = (tf_xml){pattern->name, t->is_built_in ? t->node->place : pattern->place,
                    .parent = t->graph->xml};
    tf_xml_put(t->ctx, xml, (tf_xml_attribute){"id", t->node->id, xml->place, false});
    if (!tf_xml_find(pattern, "id"))
        tf_xml_put(t->ctx, xml, *tf_xml_find(t->node->xml, "type"));
    const tf_xml_attribute *like = tf_xml_find(pattern, "like");
    const tf_node *model = like ? tf_find_node(t->graph, filled(t, like)) : NULL;
    if (like && !model)
        tf_refuse(t->ctx, like->place, "'like' must name one of the graph's own nodes");
    for (int s = 0; model && s < model->xml->attributes.count; s++)
        tf_xml_put(t->ctx, xml, model->xml->attributes.at[s]);
    TF_EACH (attribute, pattern->attributes)
        if (attribute != like)
            tf_xml_put(t->ctx, xml,
                       (tf_xml_attribute){attribute->name, filled(t, attribute),
                                          t->is_built_in ? xml->place : attribute->place, false});
    return xml;
}
