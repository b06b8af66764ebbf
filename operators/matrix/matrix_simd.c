#include "base/ranks.h"
#include "operators/matrix/matrix.h"
#include "operators/simd.h"

// Their products stay in the first-level cache until the fused kernel takes them.
enum { ROWS_IN_TILE = 256 };

typedef struct {
    const tf_matrix *matrix;
    const tf_call *call;
    int64_t columns;
    int thread, threads;
} share;

// With one row to an iteration, even these divisions show.
static int64_t start_of(const share *s, int64_t count, int thread) {
    return thread == 0            ? 0
           : thread == s->threads ? count
                                  : tf_part_start(count, thread, s->threads);
}

static double counted(const share *s, double entry) {
    return s->matrix->is_absolute && entry < 0 ? -entry : entry;
}

static real row_times(const share *s, int64_t row, const real *x) {
    const tf_sparse *sparse = s->matrix->sparse;
    double total = 0;
    if (sparse) {
        for (int64_t i = sparse->start[row]; i < sparse->start[row + 1]; i++)
            total += counted(s, sparse->value[i]) * x[sparse->column[i]];
        return (real)total;
    }
    const real *entries = (const real *)s->matrix->dense->data + row * s->columns;
    vreal sums[2] = {splat(0), splat(0)};
    int64_t j = 0;
    for (; j + LANES + LANES <= s->columns && !s->matrix->is_absolute; j += LANES + LANES) {
        sums[0] += load(entries + j) * load(x + j);
        sums[1] += load(entries + j + LANES) * load(x + j + LANES);
    }
    for (; j < s->columns; j++)
        total += (real)counted(s, entries[j]) * x[j];
    for (int lane = 0; lane < LANES; lane++)
        total += sums[0][lane] + sums[1][lane];
    return (real)total;
}

static void forward(const share *s) {
    real products[ROWS_IN_TILE];
    int64_t count = s->call->count, end = start_of(s, count, s->thread + 1);
    for (int64_t first = start_of(s, count, s->thread); first < end; first += ROWS_IN_TILE) {
        int64_t last = tf_min(first + ROWS_IN_TILE, end);
        for (int64_t i = first; i < last; i++)
            products[i - first] = row_times(s, tf_view_index(s->call, i), s->call->input);
        tf_emit_tile(s->call,
                     &(tf_tile){{first, 0, 0}, {last, 1, 1}, products, {1, 1, 1}, s->thread});
    }
}

static void add_row(const share *s, int64_t row, real factor, real *sum) {
    const tf_sparse *sparse = s->matrix->sparse;
    if (sparse) {
        for (int64_t i = sparse->start[row]; i < sparse->start[row + 1]; i++)
            sum[sparse->column[i]] += factor * (real)counted(s, sparse->value[i]);
        return;
    }
    const real *entries = (const real *)s->matrix->dense->data + row * s->columns;
    if (s->matrix->is_absolute)
        for (int64_t j = 0; j < s->columns; j++)
            sum[j] += factor * (real)counted(s, entries[j]);
    else
        for (int64_t j = 0; j < s->columns; j++)
            sum[j] += factor * entries[j];
}

// Each thread sums its rows into scratch, which is left zeroed for the next call.
static void back(const share *s) {
    const tf_call *call = s->call;
    int64_t line = tf_round_up(s->columns, 16), end = start_of(s, call->count, s->thread + 1);
    real *sums = call->scratch;
    for (int64_t i = start_of(s, call->count, s->thread); i < end; i++)
        add_row(s, tf_view_index(call, i), ((const real *)call->input)[i], sums + s->thread * line);
    int64_t first = start_of(s, s->columns, s->thread),
            last = start_of(s, s->columns, s->thread + 1);
    if (s->threads > 1) {
#pragma omp barrier
    }
    for (int64_t other = line; other < s->threads * line; other += line) {
        for (int64_t j = first; j < last; j++) {
            sums[j] += sums[other + j];
            sums[other + j] = 0;
        }
    }
    if (last > first)
        tf_emit_tile(call,
                     &(tf_tile){{0, 0, first}, {1, 1, last}, sums + first, {0, 0, 1}, s->thread});
    const tf_sparse *sparse = s->matrix->sparse;
    if (sparse && call->count == 1 && s->threads == 1) {
        int64_t row = tf_view_index(call, 0);
        for (int64_t i = sparse->start[row]; i < sparse->start[row + 1]; i++)
            sums[sparse->column[i]] = 0;
    } else {
        memset(sums + first, 0, (size_t)(last - first) * sizeof(real));
    }
}

void TF_VARIANT(tf_matrix_apply)(const tf_operator *op, const tf_call *call) {
    const tf_matrix *matrix = op->self;
    int64_t columns = op->image.dim[0];
    int threads = 1;
    if (call->count > 1) {
        const tf_sparse *sparse = matrix->sparse;
        int64_t each = sparse ? 8 * sparse->start[sparse->rows] / sparse->rows + 8 : columns + 32;
        threads = tf_threads_for(call, call->count * each);
    }
    void (*run)(const share *) = call->adjoint ? back : forward;
    if (threads == 1) {
        run(&(share){matrix, call, columns, 0, 1});
        return;
    }
#pragma omp parallel num_threads(threads)
    run(&(share){matrix, call, columns, omp_get_thread_num(), omp_get_num_threads()});
}
