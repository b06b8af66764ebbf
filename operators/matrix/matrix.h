// Dense and sparse matrices as operators, split by rows.
#ifndef TF_OPERATORS_MATRIX_MATRIX_H
#define TF_OPERATORS_MATRIX_MATRIX_H

#include "operators/variant.h"

// Exactly one is not NULL. Its contents need not be loaded until the operator is applied.
typedef struct {
    const tf_array *dense;
    const tf_sparse *sparse;
    bool is_absolute; // the entries count by their sizes
} tf_matrix;

tf_operator *tf_matrix_operator(tf_context *ctx, tf_matrix matrix, tf_shape shape, tf_dtype dtype);

tf_gather tf_matrix_gather(const tf_operator *op, bool adjoint);

TF_DECLARE_VARIANTS(tf_matrix_apply);

#endif
