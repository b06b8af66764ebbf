// Large arrays: their memory, their elements, and copies between layouts.
#ifndef TF_BASE_ARRAY_H
#define TF_BASE_ARRAY_H

#include "base/shape.h"

typedef struct {
    tf_shape shape;
    tf_layout layout;
    bool wide; // float64, not float32
    void *data;
} tf_array;

// Compressed sparse rows.
typedef struct {
    int64_t rows, columns;
    int64_t *start; // rows + 1 of them
    int32_t *column;
    double *value;
} tf_sparse;

// Zeroed, aligned for any vector, and on huge pages when large. Free it with tf_release.
void *tf_buffer(tf_context *ctx, int64_t bytes);
// What the machine and the process's control group can still give, in bytes.
int64_t tf_available_memory(void);

static inline int64_t tf_element_size(bool wide) {
    return wide ? 8 : 4;
}

static inline double tf_get(const void *data, bool wide, int64_t i) {
    return wide ? ((const double *)data)[i] : ((const float *)data)[i];
}

static inline void tf_put(void *data, bool wide, int64_t i, double value) {
    if (wide)
        ((double *)data)[i] = value;
    else
        ((float *)data)[i] = (float)value;
}

static inline void *tf_offset(const void *data, bool wide, int64_t i) {
    return (char *)data + i * tf_element_size(wide);
}

tf_array tf_new_array(tf_context *ctx, tf_shape shape, bool wide);
void tf_free_array(tf_context *ctx, tf_array *array);
void tf_set_layout(tf_context *ctx, tf_array *array, tf_layout layout);
// Copies `count` entries of the first axis, from `first` on, into `to` in file order.
void tf_read_slab(const tf_array *array, int64_t first, int64_t count, void *to);
// The position in memory of the first element that is not finite, or -1.
int64_t tf_find_not_finite(const tf_array *array);

// Copies a box between two strided arrays, on the calling thread.
void tf_copy_box(void *to, const int64_t to_stride[3], const void *from,
                 const int64_t from_stride[3], const int64_t dim[3], bool wide);

#endif
