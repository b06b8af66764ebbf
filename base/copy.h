// Copies between strided arrays, which is how an array changes its layout.
#ifndef TF_BASE_COPY_H
#define TF_BASE_COPY_H

#include "base/dtype.h"
#include "base/shape.h"

// On the calling thread.
void tf_copy_box(void *to, const int64_t to_stride[3], const void *from,
                 const int64_t from_stride[3], const int64_t dim[3], tf_dtype dtype);
// On all threads, between grids of one size. With `checks`, the target is a whole array, and it
// returns whether every element is finite, which costs little then; otherwise it returns true.
bool tf_copy_grid(void *target, tf_grid to, const void *source, tf_grid from, tf_dtype dtype,
                  bool checks);
bool tf_is_finite(const void *run, tf_dtype dtype, int64_t count);

#endif
