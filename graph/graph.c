#include "graph/graph.h"

#include "graph/argument.h"
#include "graph/settings.h"

// Functions added to the language later are not reserved: an id of the same name wins.
static const char reserved[] = "k N L Lmax pi history sqrt exp log abs min max floor mod sin cos "
                               "where sum dot norm linspace adjoint value grad prox";

static tf_xml *find_target(tf_context *ctx, tf_xml *root, const char *id, tf_place place) {
    tf_names ids = {0};
    TF_EACH (child, root->children) {
        const char *name = tf_xml_value(*child, "id");
        if (tf_same(name, id))
            return *child;
        if (name)
            TF_PUSH(ctx, ids, name);
    }
    if (tf_same(id, "graph"))
        return root;
    tf_refuse(ctx, place, "%s has no id '%s'%s", root->place.file, id, tf_suggest(ctx, id, &ids));
}

void tf_override(tf_context *ctx, tf_xml *xml, const char *assignment, const char *option) {
    tf_place place = {tf_format(ctx, "%s %.200s", option, assignment), 0};
    const char *equals = strchr(assignment, '=');
    if (!equals)
        tf_refuse(ctx, place, "write ID.ATTRIBUTE=VALUE or PARAM=VALUE");
    char *id = tf_trim(ctx, assignment, equals - assignment), *dot = strchr(id, '.');
    if (dot)
        *dot = '\0';
    tf_xml *target = find_target(ctx, xml, id, place);
    if (!dot && !tf_same(target->name, "param"))
        tf_refuse(ctx, place, "'%s' is a <%s>, not a <param>; write %s.ATTRIBUTE=VALUE", id,
                  target->name, id);
    tf_xml_attribute attribute = {dot ? dot + 1 : "value",
                                  tf_trim(ctx, equals + 1, (int64_t)strlen(equals + 1)), place,
                                  true};
    (*attribute.value ? tf_xml_put : tf_xml_remove)(ctx, target, attribute);
}

static void read_header(tf_context *ctx, tf_graph *graph, const tf_xml *xml) {
    if (!tf_same(xml->name, "graph"))
        tf_refuse(ctx, xml->place, "the outermost element must be <graph>, not <%s>", xml->name);
    tf_xml_allow(ctx, xml, "version precision");
    const char *version = tf_xml_value(xml, "version");
    if (version && !tf_same(version, "1"))
        tf_refuse(ctx, xml->place, "this release reads graphs of version 1, not '%s'", version);
    const char *precision = tf_xml_value(xml, "precision");
    tf_names precisions = tf_split(ctx, "single double float float32 float64");
    if (precision && !tf_has_name(&precisions, precision))
        tf_refuse(ctx, xml->place, "precision is single or double, not '%s'%s", precision,
                  tf_suggest(ctx, precision, &precisions));
    bool is_double = tf_same(precision, "double") || tf_same(precision, "float64");
    graph->dtype = is_double ? TF_FLOAT64 : TF_FLOAT32;
    if (tf_xml_has_text(xml))
        tf_refuse(ctx, xml->place, "<graph> holds text outside any element: \"%.40s\"",
                  tf_trim(ctx, xml->text.at, xml->text.length));
}

static const tf_definition *definition_of(tf_context *ctx, const tf_graph *graph,
                                          const tf_xml *xml) {
    const tf_definition *element = tf_find_element(&graph->library, xml->name);
    if (!element) {
        tf_names names = tf_split(ctx, "define include");
        TF_EACH (known, graph->library.elements)
            TF_PUSH(ctx, names, (*known)->element);
        tf_refuse(ctx, xml->place, "unknown element <%s>%s", xml->name,
                  tf_suggest(ctx, xml->name, &names));
    }
    if (!element->typed)
        return element;
    const char *type = tf_xml_required(ctx, xml, "type");
    return tf_need_type(ctx, &graph->library, xml->name, type, tf_xml_find(xml, "type")->place);
}

static void add_node(tf_context *ctx, tf_graph *graph, const tf_xml *xml) {
    const tf_definition *definition = definition_of(ctx, graph, xml);
    const char *id = tf_xml_required(ctx, xml, "id");
    tf_xml_expect_empty(ctx, xml);
    if (!tf_is_identifier(id))
        tf_refuse(ctx, xml->place,
                  "the id '%s' must be letters, digits and '_', and not start with a digit", id);
    tf_names taken = tf_split(ctx, reserved);
    if (tf_has_name(&taken, id) || (tf_same(xml->name, "unknown") && tf_same(id, "x")))
        tf_refuse(ctx, xml->place, "the id '%s' is a reserved name; choose another", id);
    const tf_node *twin = tf_find_node(graph, id);
    if (twin)
        tf_refuse(ctx, xml->place, "duplicate id '%s': it is already used at %s:%d", id,
                  twin->place.file, twin->place.line);
    if (graph->nodes.count == TF_MAX_NODES)
        tf_refuse(ctx, xml->place, "the graph has more than the limit of %d nodes", TF_MAX_NODES);
    tf_node *node = TF_NEW(ctx, tf_node, 1);
    *node = (tf_node){.id = id,
                      .index = graph->nodes.count,
                      .place = xml->place,
                      .xml = xml,
                      .definition = definition};
    TF_PUSH(ctx, graph->nodes, node);
}

static void put_in_order(tf_context *ctx, tf_graph *graph, tf_node *node, tf_names *path,
                         bool *placed) {
    if (placed[node->index])
        return;
    TF_EACH (id, *path) {
        if (*id != node->id)
            continue;
        tf_names loop = {id, (int)(path->at + path->count - id), 0};
        tf_refuse(ctx, node->place, "the graph has a cycle: %s -> %s", tf_join(ctx, &loop, " -> "),
                  node->id);
    }
    TF_PUSH(ctx, *path, node->id);
    TF_EACH (need, node->needs)
        put_in_order(ctx, graph, *need, path, placed);
    path->count--;
    placed[node->index] = true;
    TF_PUSH(ctx, graph->order, node);
}

tf_graph *tf_build_graph(tf_context *ctx, tf_xml *xml) {
    tf_graph *graph = TF_NEW(ctx, tf_graph, 1);
    read_header(ctx, graph, xml);
    graph->library = tf_builtin_library(ctx);
    TF_EACH (child, xml->children)
        if (tf_same((*child)->name, "define"))
            tf_add_definition(ctx, &graph->library, *child);
    graph->xml = tf_expand_arguments(ctx, &graph->library, xml);
    TF_EACH (child, graph->xml->children)
        if (!tf_same((*child)->name, "define"))
            add_node(ctx, graph, *child);
    TF_EACH (child, graph->xml->children)
        if (!tf_same((*child)->name, "define"))
            tf_read_settings(ctx, graph, tf_find_node(graph, tf_xml_value(*child, "id")), *child);
    tf_names path = {0};
    bool *placed = TF_NEW(ctx, bool, graph->nodes.count);
    TF_EACH (node, graph->nodes)
        put_in_order(ctx, graph, *node, &path, placed);
    return graph;
}

const char *tf_graph_text(tf_context *ctx, const tf_graph *graph) {
    tf_xml *xml = tf_copy_xml(ctx, graph->xml);
    TF_EACH (child, xml->children) {
        const tf_node *node = tf_find_node(graph, tf_xml_value(*child, "id"));
        const char *seed = node ? tf_word(node, "seed") : NULL;
        if (seed && (!tf_is(node, "partition") || tf_same(tf_word(node, "mode"), "random")))
            tf_xml_put(ctx, *child, (tf_xml_attribute){"seed", seed, node->place, false});
    }
    tf_text text = {.ctx = ctx};
    tf_write_xml(&text, xml, 0);
    return text.at;
}
