// Takes the lines a vector at a time. With z innermost a vector is one load; in file order the
// lines are transposed on the way in and on the way out.
#include "operators/fourier/convolver.h"
#include "operators/fourier/fft.h"

// The axes are those of the result's grid: along the lines, across the lanes, and the other.
typedef struct {
    const tf_convolver *c;
    const tf_call *call;
    int along, across, other;
    int64_t dim[3], stride[3]; // of the input
    bool transposes;
    vcomplex *points;
} worker;

// Lines that lie side by side, from `first` on.
typedef struct {
    int64_t other, first, count;
} bundle;

static worker new_worker(const tf_operator *op, const tf_call *call) {
    worker w = {op->self, call, .dim = {1, 1, 1}};
    int rank = op->image.rank, innermost = tf_memory_order(call->layout)[2];
    for (int a = 0; a < rank; a++) {
        int axis = tf_grid_axis(rank, true, a);
        w.dim[axis] = a ? op->image.dim[a] : call->count;
        w.stride[axis] = call->grid.stride[tf_grid_axis(rank, false, a)];
    }
    w.along = tf_grid_axis(rank, true, w.c->axis);
    int first = (w.along + 1) % 3, second = (w.along + 2) % 3;
    w.transposes = innermost == w.along;
    w.across = !w.transposes && w.dim[innermost] > 1 ? innermost
               : w.dim[first] > w.dim[second]        ? first
                                                     : second;
    w.other = 3 - w.along - w.across;
    return w;
}

static bundle bundle_at(const worker *w, int64_t index) {
    int64_t each = tf_ceil_div(w->dim[w->across], LANES), first = index % each * LANES;
    return (bundle){index / each, first, tf_min(LANES, w->dim[w->across] - first)};
}

// `part` is the real or the imaginary part of the first point.
static void read_bundle(const worker *w, bundle b, vreal *part) {
    const real *from = (const real *)w->call->input + b.other * w->stride[w->other] +
                       b.first * w->stride[w->across];
    for (int64_t j = 0; j < w->c->inputs; j++)
        copy_padded((real *)(part + 2 * j), from + j * w->stride[w->along], w->stride[w->across],
                    b.count, LANES);
}

static void emit_bundle(const worker *w, bundle b, const vreal *part) {
    int64_t outputs = w->c->outputs;
    tf_tile tile = {.data = part, .thread = omp_get_thread_num()};
    tile.hi[w->along] = outputs;
    tile.lo[w->across] = b.first;
    tile.hi[w->across] = b.first + b.count;
    tile.lo[w->other] = b.other;
    tile.hi[w->other] = b.other + 1;
    tile.stride[w->other] = 1;
    tile.stride[w->along] = w->transposes ? 1 : 2 * LANES;
    tile.stride[w->across] = w->transposes ? outputs : 1;
    if (w->transposes) {
        real *lines = (real *)(w->points + w->c->fft.length);
        for (int64_t k = 0; k < outputs; k++)
            for (int64_t lane = 0; lane < b.count; lane++)
                lines[lane * outputs + k] = ((const real *)(part + 2 * k))[lane];
        tile.data = lines;
    }
    tf_emit_tile(w->call, &tile);
}

static void multiply(vcomplex *points, const tf_complex *factors, int64_t count) {
    for (int64_t j = 0; j < count && factors; j++)
        points[j] = product_of(points[j], (real)factors[j].re, (real)factors[j].im);
}

static void convolve(const tf_convolver *c, vcomplex *points) {
    multiply(points, c->before, c->inputs);
    for (int64_t j = 0; j < c->inputs && c->mirrors; j++)
        points[2 * c->inputs - 1 - j] = points[j];
    for (int64_t j = c->inputs << c->mirrors; j < c->fft.length; j++)
        points[j] = (vcomplex){0};
    fft(points, &c->fft, (fetcher){0});
    multiply(points, c->spectrum, c->fft.length);
    inverse_fft(points, &c->fft, (fetcher){0});
    multiply(points, c->after, c->outputs);
}

static void convolve_bundles(worker w) {
    int64_t bundles = w.dim[w.other] * tf_ceil_div(w.dim[w.across], LANES);
    w.points =
        (vcomplex *)((char *)w.call->scratch + omp_get_thread_num() * tf_convolver_workspace(w.c));
#pragma omp for schedule(static)
    for (int64_t index = 0; index < bundles; index += w.c->before ? 1 : 2) {
        bool has_second = !w.c->before && index + 1 < bundles;
        bundle first = bundle_at(&w, index),
               second = has_second ? bundle_at(&w, index + 1) : (bundle){0};
        read_bundle(&w, first, &w.points->re);
        read_bundle(&w, second, &w.points->im);
        convolve(w.c, w.points);
        emit_bundle(&w, first, &w.points->re);
        if (has_second)
            emit_bundle(&w, second, &w.points->im);
    }
}

void TF_VARIANT(tf_convolve_lines)(const tf_operator *op, const tf_call *call) {
    worker w = new_worker(op, call);
#pragma omp parallel num_threads(tf_threads_for(call, 16 * w.dim[0] * w.dim[1] * w.dim[2]))
    convolve_bundles(w);
}

#if defined(TF_VARIANT_FLOAT64)
void tf_transform_kernel(const tf_convolver *c, const tf_fft *exact, void *workspace) {
    vcomplex *points = workspace;
    for (int64_t j = 0; j < c->fft.length; j++)
        points[j] = (vcomplex){splat(c->spectrum[j].re), splat(c->spectrum[j].im)};
    fft(points, exact, (fetcher){0});
    for (int64_t j = 0; j < c->fft.length; j++)
        c->spectrum[j] = (tf_complex){points[j].re[0] / (double)c->fft.length,
                                      points[j].im[0] / (double)c->fft.length};
}
#endif
