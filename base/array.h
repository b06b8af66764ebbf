// Large arrays: their memory, their layouts and their elements.
#ifndef TF_BASE_ARRAY_H
#define TF_BASE_ARRAY_H

#include "base/copy.h"
#include "base/slab.h"

typedef struct {
    tf_shape shape;
    tf_layout layout;
    tf_dtype dtype;
    void *data;
    tf_slab slab;
    const struct tf_disk_place *on_disk; // in place of data, for one too large for memory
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
// `membership` is a file like /proc/self/cgroup, and `root` is where the groups are mounted.
int64_t tf_cgroup_limit(const char *membership, const char *root);

// What its slab holds, halos included, as an array in its own right.
static inline tf_array tf_held(const tf_array *array) {
    return (tf_array){tf_held_shape(array->shape, array->slab), array->layout, array->dtype,
                      .data = array->data};
}

static inline int64_t tf_held_bytes(const tf_array *array) {
    return tf_elements(tf_held(array).shape) * tf_element_size(array->dtype);
}

tf_array tf_new_array(tf_context *ctx, tf_shape shape, tf_dtype dtype);
void tf_free_array(tf_context *ctx, tf_array *array);
// The first element that `part` owns, which the array must hold, and the grid of those elements.
void *tf_locate(const tf_array *array, tf_slab part, tf_grid *grid);
// The array must hold all of the new slab. Halos that it does not hold are left as zeros.
tf_array tf_copy_array(tf_context *ctx, const tf_array *array, tf_layout layout, tf_slab slab);
// The same in place, where anything differs.
void tf_rearrange(tf_context *ctx, tf_array *array, tf_layout layout, tf_slab slab);
// A plane is one entry of the first axis. These copy `count` of them, to or from file order,
// counting from the first that the array's slab owns.
void tf_read_planes(const tf_array *array, int64_t first, int64_t count, void *to);
void tf_write_planes(tf_array *array, int64_t first, int64_t count, const void *from);
// All of them, into a whole array. Returns whether every element is finite.
bool tf_write_finite(tf_array *array, const void *from);

// Of the elements that its slab owns and their places. It is the same in any layout, and the
// slabs' hashes add up to that of the whole array.
uint64_t tf_hash_array(const tf_array *array);
double tf_in_file_order(const tf_array *array, int64_t index);
// The position in memory of the first element held that is not finite, or -1.
int64_t tf_find_not_finite(const tf_array *array);

#endif
