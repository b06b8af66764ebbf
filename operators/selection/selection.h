// Takes a subset of the first axis. It lets an operator that cannot split be partitioned.
#ifndef TF_OPERATORS_SELECTION_SELECTION_H
#define TF_OPERATORS_SELECTION_SELECTION_H

#include "operators/signature.h"

tf_operator *tf_selection(tf_context *ctx, tf_shape shape, tf_dtype dtype);

#endif
