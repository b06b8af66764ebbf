#include "base/copy.h"

#include <math.h>
#include <string.h>

#include "base/isa.h"

// The side of a transposed block, which then fits the first-level cache.
enum { COPY_BLOCK = 32 };

static void copy_run(char *to, int64_t to_step, const char *from, int64_t from_step, int64_t count,
                     tf_dtype dtype) {
    if (dtype == TF_FLOAT64)
        for (int64_t i = 0; i < count; i++)
            ((double *)to)[i * to_step] = ((const double *)from)[i * from_step];
    else
        for (int64_t i = 0; i < count; i++)
            ((float *)to)[i * to_step] = ((const float *)from)[i * from_step];
}

typedef float quad __attribute__((vector_size(16), aligned(4), may_alias));

// Four rows of four floats become four columns.
static inline void transpose_quads(float *to, int64_t to_step, const float *from,
                                   int64_t from_step) {
    quad row[4], pair[4];
    for (int i = 0; i < 4; i++)
        row[i] = *(const quad *)(from + i * from_step);
    for (int i = 0; i < 4; i += 2) {
        pair[i] = __builtin_shufflevector(row[i], row[i + 1], 0, 4, 1, 5);
        pair[i + 1] = __builtin_shufflevector(row[i], row[i + 1], 2, 6, 3, 7);
    }
    for (int64_t i = 0; i < 2; i++) {
        *(quad *)(to + 2 * i * to_step) = __builtin_shufflevector(pair[i], pair[i + 2], 0, 1, 4, 5);
        *(quad *)(to + (2 * i + 1) * to_step) =
            __builtin_shufflevector(pair[i], pair[i + 2], 2, 3, 6, 7);
    }
}

static int innermost(const int64_t stride[3], const int64_t dim[3], int except) {
    int best = except == 2 ? 1 : 2;
    for (int a = 0; a < 3; a++)
        if (a != except && dim[a] > 1 && (dim[best] == 1 || stride[a] < stride[best]))
            best = a;
    return best;
}

void tf_copy_box(void *to, const int64_t to_stride[3], const void *from,
                 const int64_t from_stride[3], const int64_t dim[3], tf_dtype dtype) {
    int inner = innermost(to_stride, dim, -1), middle = innermost(from_stride, dim, inner);
    int outer = 3 - inner - middle;
    bool contiguous = to_stride[inner] == 1 && from_stride[inner] == 1;
    bool transposes =
        dtype == TF_FLOAT32 && !contiguous && to_stride[inner] == 1 && from_stride[middle] == 1;
    int64_t block = contiguous ? dim[inner] : COPY_BLOCK;
    for (int64_t o = 0; o < dim[outer]; o++) {
        for (int64_t i = 0; i < dim[inner]; i += block) {
            int64_t count = tf_min(block, dim[inner] - i);
            int64_t rows = transposes && count % 4 == 0 ? dim[middle] / 4 * 4 : 0;
            for (int64_t m = 0; m < rows; m += 4)
                for (int64_t j = i; j < i + count; j += 4)
                    transpose_quads((float *)to + o * to_stride[outer] + m * to_stride[middle] + j,
                                    to_stride[middle],
                                    (const float *)from + o * from_stride[outer] + m +
                                        j * from_stride[inner],
                                    from_stride[inner]);
            for (int64_t m = rows; m < dim[middle]; m++) {
                char *target = tf_offset(
                    to, dtype, o * to_stride[outer] + m * to_stride[middle] + i * to_stride[inner]);
                const char *source = tf_offset(from, dtype,
                                               o * from_stride[outer] + m * from_stride[middle] +
                                                   i * from_stride[inner]);
                if (contiguous)
                    memcpy(target, source, (size_t)(count * tf_element_size(dtype)));
                else
                    copy_run(target, to_stride[inner], source, from_stride[inner], count, dtype);
            }
        }
    }
}

typedef float octet __attribute__((vector_size(32), aligned(4), may_alias));

// Eight rows of eight floats become eight columns, with no shuffle across a vector's halves.
static inline __attribute__((always_inline)) void
transpose_octets(float *to, int64_t to_step, const float *from, int64_t from_step) {
    for (int64_t half = 0; half < 8; half += 4) {
        octet row[4], pair[4];
        for (int64_t i = 0; i < 4; i++)
            row[i] = __builtin_shufflevector(*(const quad *)(from + i * from_step + half),
                                             *(const quad *)(from + (i + 4) * from_step + half), 0,
                                             1, 2, 3, 4, 5, 6, 7);
        for (int i = 0; i < 4; i += 2) {
            pair[i] = __builtin_shufflevector(row[i], row[i + 1], 0, 8, 1, 9, 4, 12, 5, 13);
            pair[i + 1] = __builtin_shufflevector(row[i], row[i + 1], 2, 10, 3, 11, 6, 14, 7, 15);
        }
        for (int64_t i = 0; i < 2; i++) {
            float *first = to + (half + 2 * i) * to_step;
            *(octet *)first =
                __builtin_shufflevector(pair[i], pair[i + 2], 0, 1, 8, 9, 4, 5, 12, 13);
            *(octet *)(first + to_step) =
                __builtin_shufflevector(pair[i], pair[i + 2], 2, 3, 10, 11, 6, 7, 14, 15);
        }
    }
}

// Of a plane that is in no cache, and whose sides are multiples of 8. Rows that lie far apart would
// compete for a few cache sets, so those are taken eight at a time, from end to end. Where a side
// has no gaps, the next plane follows it, and is fetched meanwhile.
TF_VECTORISED static void transpose_plane(float *to, int64_t to_step, const float *from,
                                          int64_t from_step, int64_t rows, int64_t columns) {
    bool by_rows = from_step > to_step;
    int64_t ahead = rows * columns;
    for (int64_t a = 0; a < (by_rows ? rows : columns); a += 8) {
        for (int64_t b = 0; b < (by_rows ? columns : rows); b += 8) {
            for (int line = 0; line < 4; line++, ahead += 16) {
                if (to_step == rows)
                    __builtin_prefetch(to + ahead, 1, 2);
                if (from_step == columns)
                    __builtin_prefetch(from + ahead, 0, 2);
            }
            int64_t row = by_rows ? a : b, column = by_rows ? b : a;
            transpose_octets(to + column * to_step + row, to_step, from + row * from_step + column,
                             from_step);
        }
    }
}

// A grid's entry along `axis`, which is 0 or 1.
static void copy_plane(void *target, const tf_grid *to, const void *source, const tf_grid *from,
                       int axis, tf_dtype dtype) {
    int64_t dim[3] = {to->dim[0], to->dim[1], to->dim[2]};
    dim[axis] = 1;
    int row = to->stride[2] == 1 ? 2 : 1 - axis, column = 3 - axis - row;
    if (dtype == TF_FLOAT32 && to->stride[row] == 1 && from->stride[column] == 1 &&
        dim[row] % 8 == 0 && dim[column] % 8 == 0)
        transpose_plane(target, to->stride[column], source, from->stride[row], dim[row],
                        dim[column]);
    else
        tf_copy_box(target, to->stride, source, from->stride, dim, dtype);
}

TF_VECTORISED static bool are_finite(const void *run, tf_dtype dtype, int64_t count) {
    int bad = 0;
    for (int64_t i = 0; i < count; i++)
        bad |= dtype == TF_FLOAT64 ? !isfinite(((const double *)run)[i])
                                   : !isfinite(((const float *)run)[i]);
    return !bad;
}

bool tf_is_finite(const void *run, tf_dtype dtype, int64_t count) {
    return are_finite(run, dtype, count);
}

bool tf_copy_grid(void *target, tf_grid to, const void *source, tf_grid from, tf_dtype dtype,
                  bool checks) {
    int axis = checks ? to.stride[1] > to.stride[0] : to.stride[1] != 1 && from.stride[1] != 1;
    int64_t each = to.dim[1 - axis] * to.dim[2];
    bool is_finite = true;
#pragma omp parallel for reduction(& : is_finite) if (each * to.dim[axis] > 1 << 16)
    for (int64_t i = 0; i < to.dim[axis]; i++) {
        void *plane = tf_offset(target, dtype, i * to.stride[axis]);
        copy_plane(plane, &to, tf_offset(source, dtype, i * from.stride[axis]), &from, axis, dtype);
        is_finite &= !checks || are_finite(plane, dtype, each);
    }
    return is_finite;
}
