#include "io/memory.h"

#include <math.h>

#include "io/entries.h"

static void read_tensor(tf_context *ctx, const tf_source *source, const tf_span box[3],
                        double *values) {
    (void)ctx;
    const tf_tensor *array = &((const tf_bound_array *)source->self)->tensor;
    tf_dtype dtype = array->is_double ? TF_FLOAT64 : TF_FLOAT32;
    tf_grid grid = tf_grid_of(source->shape, TF_FILE_ORDER, true);
    for (int64_t i = 0; i < box[0].count; i++)
        for (int64_t j = 0; j < box[1].count; j++)
            for (int64_t k = 0; k < box[2].count; k++)
                *values++ = tf_get(array->data, dtype,
                                   (box[0].first + i * box[0].step) * grid.stride[0] +
                                       (box[1].first + j) * grid.stride[1] + box[2].first + k);
}

static void ask_reader(tf_context *ctx, const tf_source *source, tf_box box, double *values) {
    const tf_bound_array *array = source->self;
    tf_caller library = tf_enter_caller(ctx);
    int status = array->read(&box, values, array->user);
    tf_leave_caller(library);
    if (status != 0)
        tf_refuse(ctx, source->request.place, "%s could not be read", source->request.path);
}

static void read_by_callback(tf_context *ctx, const tf_source *source, const tf_span spans[3],
                             double *values) {
    tf_shape shape = source->shape;
    tf_box box = {shape.rank, .step = spans[0].step};
    for (int a = 0; a < shape.rank; a++) {
        bool is_merged = shape.rank > 3 && tf_grid_axis(shape.rank, true, a) == 1;
        tf_span span =
            is_merged ? (tf_span){0, shape.dim[a], 1} : spans[tf_grid_axis(shape.rank, true, a)];
        box.first[a] = span.first, box.count[a] = span.count;
    }
    if (shape.rank <= 3 || spans[1].count == source->geometry.extent[1]) {
        ask_reader(ctx, source, box, values);
        return;
    }
    // Part of the two axes that the grid merges is no box, so it is read line by line.
    for (int64_t line = 0; line < spans[0].count * spans[1].count; line++) {
        int64_t merged = spans[1].first + line % spans[1].count;
        ask_reader(ctx, source,
                   (tf_box){4,
                            {spans[0].first + line / spans[1].count * spans[0].step,
                             merged / shape.dim[2], merged % shape.dim[2], spans[2].first},
                            {1, 1, 1, spans[2].count},
                            1},
                   values + line * spans[2].count);
    }
}

static void check_matrix(tf_context *ctx, tf_request request, const tf_sparse_matrix *m) {
    for (int64_t row = 0; row < m->rows; row++)
        if (m->start[0] != 0 || m->start[row + 1] < m->start[row])
            tf_refuse(ctx, request.place, "in %s, the starts of the rows must rise from 0",
                      request.path);
    for (int64_t row = 0; row < m->rows; row++) {
        for (int64_t i = m->start[row]; i < m->start[row + 1]; i++) {
            int64_t least = i > m->start[row] ? (int64_t)m->column[i - 1] + 1 : 0;
            if (m->column[i] < least || m->column[i] >= m->columns)
                tf_refuse(ctx, request.place,
                          "in row %lld of %s, the columns must rise, and stay below %lld",
                          (long long)row, request.path, (long long)m->columns);
            if (!isfinite(m->value[i]))
                tf_refuse(ctx, request.place, "%s is not finite in row %lld, column %d",
                          request.path, (long long)row, m->column[i]);
        }
    }
}

static tf_source *open_matrix(tf_context *ctx, tf_request request, const tf_sparse_matrix *m) {
    tf_shape shape = tf_check_shape(ctx, request.place, (tf_shape){2, {m->rows, m->columns}});
    check_matrix(ctx, request, m);
    tf_sparse *sparse = TF_NEW(ctx, tf_sparse, 1);
    *sparse = (tf_sparse){m->rows, m->columns, (int64_t *)m->start, (int32_t *)m->column,
                          (double *)m->value};
    return tf_source_of_sparse(ctx, request, sparse, shape);
}

static tf_source *open_dense(tf_context *ctx, tf_request request, const tf_bound_array *array) {
    tf_source *source = tf_new_source(ctx, request);
    source->self = memcpy(TF_NEW(ctx, tf_bound_array, 1), array, sizeof *array);
    source->shape.rank = array->tensor.rank;
    memcpy(source->shape.dim, array->tensor.shape, (size_t)source->shape.rank * sizeof(int64_t));
    source->read = array->read ? read_by_callback : read_tensor;
    return source;
}

tf_source *tf_open_memory(tf_context *ctx, tf_request request, const tf_bound_array *array) {
    tf_source *source = array->matrix.start ? open_matrix(ctx, request, &array->matrix)
                                            : open_dense(ctx, request, array);
    source->files.count = 0;
    return tf_finish_source(ctx, source);
}
