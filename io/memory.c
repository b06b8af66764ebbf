// An array in the caller's memory, as a source.
#include "io/formats.h"
#include "io/source.h"

static void read_memory(tf_context *ctx, const tf_source *source, const tf_span box[3],
                        double *values) {
    (void)ctx;
    const tf_tensor *array = source->self;
    tf_dtype dtype = array->is_double ? TF_FLOAT64 : TF_FLOAT32;
    tf_grid grid = tf_grid_of(source->shape, TF_FILE_ORDER, true);
    for (int64_t i = 0; i < box[0].count; i++)
        for (int64_t j = 0; j < box[1].count; j++)
            for (int64_t k = 0; k < box[2].count; k++)
                *values++ = tf_get(array->data, dtype,
                                   (box[0].first + i * box[0].step) * grid.stride[0] +
                                       (box[1].first + j) * grid.stride[1] + box[2].first + k);
}

tf_source *tf_open_memory(tf_context *ctx, tf_request request, tf_tensor array) {
    tf_source *source = tf_new_source(ctx, request);
    source->self = memcpy(TF_NEW(ctx, tf_tensor, 1), &array, sizeof array);
    source->shape.rank = array.rank;
    memcpy(source->shape.dim, array.shape, (size_t)array.rank * sizeof *array.shape);
    source->files.count = 0;
    source->read = read_memory;
    return tf_finish_source(ctx, source);
}
