// An array that the caller holds, as a source.
#ifndef TF_IO_MEMORY_H
#define TF_IO_MEMORY_H

#include "io/source.h"

// Its elements come from one of the tensor's data, the reader, or the matrix.
typedef struct {
    tf_tensor tensor;
    int (*read)(const tf_box *box, double *values, void *user);
    void *user;
    tf_sparse_matrix matrix;
} tf_bound_array;

static inline bool tf_is_bound(const tf_bound_array *array) {
    return array->tensor.data || array->read || array->matrix.start;
}

tf_source *tf_open_memory(tf_context *ctx, tf_request request, const tf_bound_array *array);

#endif
