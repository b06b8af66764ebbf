// A user's graph with its types, attributes and edges checked.
#ifndef TF_GRAPH_GRAPH_H
#define TF_GRAPH_GRAPH_H

#include "base/dtype.h"
#include "graph/definition.h"

// It bounds the depth of recursion, and the passes that take quadratic time.
enum { TF_MAX_NODES = 2000 };

typedef struct tf_node tf_node;
typedef TF_LIST(tf_node *) tf_nodes;

// An attribute as the user gave it.
typedef struct {
    const tf_attribute *attribute;
    const char *text; // a path is as seen from the working directory
    tf_place place;
    TF_LIST(tf_expr *) items; // one expression, or a list's
    tf_nodes nodes;           // the ids that it names
} tf_setting;

struct tf_node {
    const char *id;
    int index;
    tf_place place;
    const tf_xml *xml; // NULL for a default node
    const tf_definition *definition;
    TF_LIST(tf_setting) settings;
    tf_nodes needs;
    tf_names exports; // of a solver: the members that other nodes read, as in warmup.step
};

// What "auto" came to in one attribute of a node; see graph/choice.h.
typedef struct {
    const char *id, *attribute, *value, *because;
} tf_choice;
typedef TF_LIST(tf_choice) tf_choices;

typedef struct {
    tf_xml *xml;
    tf_choices choices;
    tf_library library;
    tf_dtype dtype;
    tf_nodes nodes; // in the order of the file
    tf_nodes order; // each after those that it needs
} tf_graph;

// Replaces each <include> by the elements of its file, and adds the files that it read to `files`.
// A file is included once, however often it is named.
void tf_expand_includes(tf_context *ctx, tf_xml *xml, tf_names *files);
// Applies ID.ATTRIBUTE=VALUE or PARAM=VALUE. An empty value removes the attribute.
void tf_override(tf_context *ctx, tf_xml *xml, const char *assignment, const char *option);
tf_graph *tf_build_graph(tf_context *ctx, tf_xml *xml);
// The graph as it runs: with its overrides, its includes and its default seeds.
const char *tf_graph_text(tf_context *ctx, const tf_graph *graph);

tf_node *tf_find_node(const tf_graph *graph, const char *id);
// Among the nodes of that element, or with NULL among all.
const char *tf_suggest_id(tf_context *ctx, const tf_graph *graph, const char *wrong,
                          const char *element);
bool tf_is(const tf_node *node, const char *element);
static inline bool tf_has_result(const tf_node *node) {
    return tf_is(node, "data") || tf_is(node, "solver");
}

// Whether the result goes into the output file.
bool tf_is_saved(const tf_node *node);
// Whether `node` needs `other`, directly or not.
bool tf_depends_on(tf_context *ctx, const tf_graph *graph, const tf_node *node,
                   const tf_node *other);

// Each gives NULL when the user did not set the attribute.
const tf_setting *tf_setting_of(const tf_node *node, const char *name);
tf_node *tf_linked(const tf_node *node, const char *name);
// The text that the user gave, or the default's.
const char *tf_word(const tf_node *node, const char *name);
// The attribute's line, or the node's.
tf_place tf_place_of(const tf_node *node, const char *name);
// Whether the node is a solver that has the other among its measures or monitors.
bool tf_is_watched_by(tf_context *ctx, const tf_node *solver, const tf_node *watcher);
// Whether one of the node's attributes has the name in its expression.
bool tf_names_in_settings(const tf_node *node, const char *name);
// For an operator that is an expression, the one projector or matrix that it applies; or NULL.
const tf_node *tf_applied_projector(const tf_node *op);
bool tf_fits_slot(const tf_term_slot *slot, const tf_node *function);
// Whether x, in this attribute of this type, is the calling solver's iterate.
bool tf_sees_iterate(const tf_definition *definition, const tf_attribute *attribute);
// Whether the name is k, N, L or Lmax.
bool tf_is_solver_name(const char *name);

#endif
