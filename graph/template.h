// Fills in the nodes of a case. In their attributes, $NAME is one of the names that the case was
// given, or else the id of one of its own nodes; $NAME.ATTRIBUTE is what that term has there.
#ifndef TF_GRAPH_TEMPLATE_H
#define TF_GRAPH_TEMPLATE_H

#include "graph/graph.h"

typedef struct {
    const char *name, *text;
    const tf_node *node; // NULL if the text is not one id
} tf_substitution;

typedef struct {
    tf_context *ctx;
    const tf_graph *graph;
    const tf_node *node; // that the case is for
    bool is_built_in;    // so its mistakes can only be that node's
    TF_LIST(tf_substitution) names;
    tf_names *taken; // every id so far
} tf_template;

// Gives the node an id that is free, if it has one of the form $NAME.
void tf_name_template_node(tf_template *t, const tf_xml *pattern);
// With like="ID", it starts as a copy of that node.
tf_xml *tf_fill_template_node(const tf_template *t, const tf_xml *pattern);

#endif
