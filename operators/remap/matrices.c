#include "operators/remap/matrices.h"

#include <complex.h>
#include <math.h>

// With room for so many entries, and no rows yet.
static tf_sparse *new_matrix(tf_context *ctx, int64_t rows, int64_t columns, int64_t entries) {
    tf_sparse *matrix = TF_NEW(ctx, tf_sparse, 1);
    *matrix = (tf_sparse){0, columns, TF_NEW(ctx, int64_t, rows + 1), TF_NEW(ctx, int32_t, entries),
                          TF_NEW(ctx, double, entries)};
    return matrix;
}

static void begin_row(tf_sparse *matrix) {
    matrix->rows++;
    matrix->start[matrix->rows] = matrix->start[matrix->rows - 1];
}

static void add_entry(tf_sparse *matrix, int64_t column, double value) {
    if (column < 0 || column >= matrix->columns || value == 0)
        return;
    int64_t at = matrix->start[matrix->rows]++;
    matrix->column[at] = (int32_t)column;
    matrix->value[at] = value;
}

// A counting sort, filled from the back, so that each column's end becomes its start.
tf_sparse *tf_transposed_matrix(tf_context *ctx, const tf_sparse *matrix) {
    int64_t entries = matrix->start[matrix->rows];
    tf_sparse *back = new_matrix(ctx, matrix->columns, matrix->rows, entries);
    back->rows = matrix->columns;
    for (int64_t e = 0; e < entries; e++)
        back->start[matrix->column[e]]++;
    for (int64_t row = 0; row < back->rows; row++)
        back->start[row + 1] += back->start[row];
    for (int64_t row = matrix->rows - 1; row >= 0; row--) {
        for (int64_t e = matrix->start[row]; e < matrix->start[row + 1]; e++) {
            int64_t to = --back->start[matrix->column[e]];
            back->column[to] = (int32_t)row;
            back->value[to] = matrix->value[e];
        }
    }
    return back;
}

tf_sparse *tf_picking_matrix(tf_context *ctx, int64_t size, tf_span picked) {
    tf_sparse *matrix = new_matrix(ctx, picked.count, size, picked.count);
    for (int64_t row = 0; row < picked.count; row++) {
        begin_row(matrix);
        add_entry(matrix, picked.first + row * picked.step, 1);
    }
    return matrix;
}

tf_sparse *tf_swapping_matrix(tf_context *ctx, int64_t first, int64_t second) {
    tf_sparse *matrix = new_matrix(ctx, first * second, first * second, first * second);
    for (int64_t row = 0; row < first * second; row++) {
        begin_row(matrix);
        add_entry(matrix, row % first * second + row / first, 1);
    }
    return matrix;
}

tf_sparse *tf_resampling_matrix(tf_context *ctx, int64_t from, int64_t to) {
    tf_sparse *matrix = new_matrix(ctx, to, from, from + 2 * to);
    for (int64_t row = 0; row < to; row++) {
        begin_row(matrix);
        if (to > from) {
            double at = ((double)row + 0.5) * (double)from / (double)to - 0.5;
            at = fmin(fmax(at, 0), (double)from - 1);
            add_entry(matrix, (int64_t)at, 1 - (at - floor(at)));
            add_entry(matrix, (int64_t)at + 1, at - floor(at));
            continue;
        }
        // In units in which both grids' edges are whole.
        int64_t low = row * from, high = low + from;
        for (int64_t cell = low / to; cell * to < high; cell++)
            add_entry(matrix, cell,
                      (double)(tf_min(high, (cell + 1) * to) - tf_max(low, cell * to)) /
                          (double)from);
    }
    return matrix;
}

// The roots of the sum of C(moments - 1 + k, k) y^k over k < moments, by Durand and Kerner's
// method.
static void find_roots(int moments, double complex *roots) {
    double coefficients[TF_MOST_MOMENTS] = {1};
    for (int k = 1; k < moments; k++) {
        coefficients[k] = coefficients[k - 1] * (moments - 1 + k) / k;
        roots[k - 1] = cpow(0.4 + 0.9 * I, k) / 2;
    }
    for (int round = 0; round < 200; round++) {
        for (int r = 0; r < moments - 1; r++) {
            double complex value = 0, product = coefficients[moments - 1];
            for (int k = moments - 1; k >= 0; k--)
                value = value * roots[r] + coefficients[k];
            for (int other = 0; other < moments - 1; other++)
                product *= other == r ? 1 : roots[r] - roots[other];
            roots[r] -= value / product;
        }
    }
}

// The filter of least phase: `moments` zeros at -1, and for each root y the z inside the unit
// circle with z + 1/z = 2 - 4y.
static void daubechies_filter(int moments, double *taps) {
    double complex roots[TF_MOST_MOMENTS] = {0}, filter[2 * TF_MOST_MOMENTS] = {1}, sum = 0;
    find_roots(moments, roots);
    for (int degree = 1; degree < 2 * moments; degree++) {
        double complex zero = -1;
        if (degree < moments) {
            double complex half = 1 - 2 * roots[degree - 1];
            zero = half + csqrt(half * half - 1);
            zero = cabs(zero) < 1 ? zero : 1 / zero;
        }
        for (int k = degree; k > 0; k--)
            filter[k] -= zero * filter[k - 1];
    }
    for (int k = 0; k < 2 * moments; k++)
        sum += filter[k];
    for (int k = 0; k < 2 * moments; k++)
        taps[k] = creal(filter[k] / sum) * M_SQRT2;
}

tf_sparse *tf_wavelet_matrix(tf_context *ctx, int64_t size, int moments) {
    double taps[2 * TF_MOST_MOMENTS] = {0};
    daubechies_filter(moments, taps);
    int64_t length = 2 * (int64_t)moments, even = size - size % 2;
    tf_sparse *matrix = new_matrix(ctx, size, size, size * length);
    for (int is_detail = 0; is_detail < 2; is_detail++) {
        for (int64_t first = 0; first < even; first += 2) {
            begin_row(matrix);
            for (int64_t t = 0; t < length; t++)
                add_entry(matrix, (first + t + 1 - moments + length * even) % even,
                          is_detail ? (t % 2 ? -1 : 1) * taps[length - 1 - t] : taps[t]);
        }
        if (size > even && !is_detail) {
            begin_row(matrix);
            add_entry(matrix, even, 1);
        }
    }
    return matrix;
}
