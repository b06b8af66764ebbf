// A function's `of` is short for an operator that is an expression.
#ifndef TF_GRAPH_ARGUMENT_H
#define TF_GRAPH_ARGUMENT_H

#include "graph/definition.h"

// The graph with those operators written out. An `of` that only names an unknown stays.
tf_xml *tf_expand_arguments(tf_context *ctx, const tf_library *library, tf_xml *xml);

#endif
