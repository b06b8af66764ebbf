// A definition made of cases stands for other nodes. This puts the nodes of the first case that
// fits in place of each node that asks for such a choice, so the rest of the engine sees an
// ordinary graph.
#ifndef TF_GRAPH_CHOICE_H
#define TF_GRAPH_CHOICE_H

#include "graph/graph.h"

// NULL if the solver can take these functions as its objective, and otherwise the reason.
typedef const char *tf_suitability(tf_context *ctx, const tf_definition *solver,
                                   const tf_nodes *functions);

// `xml` is left as it is.
tf_graph *tf_build_chosen_graph(tf_context *ctx, tf_xml *xml, tf_suitability *objection);

#endif
