// Hands an array to a writer, plane by plane.
#include "base/gather.h"
#include "io/export.h"

void tf_each_plane(const tf_export_request *request,
                   void (*take)(void *, int64_t, const void *, int64_t), void *user) {
    const tf_array *array = request->array;
    int64_t rows = array->shape.rank ? array->shape.dim[0] : 1,
            each = array->shape.rank > 2 ? 1 : rows;
    int64_t step = tf_max(tf_planes_at_once(request->ctx, array), each),
            bytes = tf_elements(array->shape) / rows * tf_element_size(array->dtype);
    char *block = tf_buffer(request->ctx, step * bytes);
    for (int64_t first = 0; first < rows; first += step) {
        tf_gather_planes(request->ctx, array, first, tf_min(step, rows - first), block);
        for (int64_t i = 0; i < tf_min(step, rows - first); i += each)
            take(user, first + i, block + i * bytes, each * bytes);
    }
    tf_release(request->ctx, block);
}

void tf_stream_plane(void *stream, int64_t index, const void *plane, int64_t bytes) {
    (void)index;
    tf_write_bytes(stream, plane, bytes);
}
