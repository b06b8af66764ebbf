// The types of an array's elements. Graphs compute in the two real ones, and the integers serve
// for histories and checkpoints.
#ifndef TF_BASE_DTYPE_H
#define TF_BASE_DTYPE_H

#include <stdint.h>

typedef enum { TF_FLOAT32, TF_FLOAT64, TF_INT32, TF_INT64 } tf_dtype;

static inline int64_t tf_element_size(tf_dtype dtype) {
    return dtype == TF_FLOAT64 || dtype == TF_INT64 ? 8 : 4;
}

static inline void *tf_offset(const void *data, tf_dtype dtype, int64_t i) {
    return (char *)data + i * tf_element_size(dtype);
}

// The rest take only the real types.
static inline double tf_get(const void *data, tf_dtype dtype, int64_t i) {
    return dtype == TF_FLOAT64 ? ((const double *)data)[i] : ((const float *)data)[i];
}

static inline void tf_put(void *data, tf_dtype dtype, int64_t i, double value) {
    if (dtype == TF_FLOAT64)
        ((double *)data)[i] = value;
    else
        ((float *)data)[i] = (float)value;
}

// Sets record `index` of an array of records that are each `count` reals.
static inline void tf_put_all(void *data, tf_dtype dtype, int64_t index, int64_t count,
                              const double *values) {
    for (int64_t i = 0; i < count; i++)
        tf_put(data, dtype, index * count + i, values[i]);
}

#endif
