// Reads one node's attributes by their declared kinds, and finds the edges in them.
#ifndef TF_GRAPH_SETTINGS_H
#define TF_GRAPH_SETTINGS_H

#include "graph/graph.h"

void tf_read_settings(tf_context *ctx, tf_graph *graph, tf_node *node, const tf_xml *xml);

#endif
