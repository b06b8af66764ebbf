#include "operators/norm.h"

#include <math.h>

#include "base/random.h"
#include "base/ranks.h"

// Limits on the iterations. Projectors need far fewer.
enum { POWER_STEPS = 100, LANCZOS_STEPS = 80 };
// A squared norm is an upper bound within `closeness`. `rounding` covers the error of float32.
static const double closeness = 1.02, rounding = 1.0002;

typedef struct {
    tf_context *ctx;
    const tf_operator *op;
    const tf_applier *applier;
    int64_t subset;
    tf_call call;
    // Three vectors on the side that is iterated, and one on the other.
    tf_array v, w, before, middle;
    bool on_data;
} estimator;

static double largest(const tf_array *array, int64_t count) {
    double top = 0;
    for (int64_t i = 0; i < count; i++) {
        double size = fabs(tf_get(array->data, array->dtype, i));
        top = size > top ? size : top;
    }
    return top;
}

static int64_t side_size(const estimator *e, bool data_side) {
    return tf_elements(tf_side_shape(e->op, data_side, e->call.count));
}

static void apply(estimator *e, bool adjoint, const tf_array *input, tf_array *output) {
    tf_check_stop(e->ctx);
    e->call.adjoint = adjoint;
    if (e->applier)
        e->applier->apply(e->applier->user, adjoint, e->subset, input, output);
    else
        tf_apply(e->op, e->call, input, output);
}

// Sets w to the normal operator of v over the returned factor, which keeps any scale of units
// within the range of float32.
static double apply_normal(estimator *e) {
    apply(e, e->on_data, &e->v, &e->middle);
    int64_t count = side_size(e, !e->on_data);
    double scale = largest(&e->middle, count), inverse = scale > 0 ? 1 / scale : 0;
    for (int64_t i = 0; i < count; i++)
        tf_put(e->middle.data, e->op->dtype, i, tf_get(e->middle.data, e->op->dtype, i) * inverse);
    apply(e, !e->on_data, &e->middle, &e->w);
    return scale;
}

// For a matrix with no negative entry and any positive v, the largest w[i] / v[i] is a true upper
// bound (Collatz and Wielandt), and the Rayleigh quotient a lower one.
static double by_power_method(estimator *e) {
    int64_t count = side_size(e, e->on_data);
    tf_dtype dtype = e->op->dtype;
    for (int64_t i = 0; i < count; i++)
        tf_put(e->v.data, dtype, i, 1);
    double bound = INFINITY;
    for (int step = 0; step < POWER_STEPS; step++) {
        double scale = apply_normal(e), ratio = 0, top = 0, vw = 0, ww = 0;
        for (int64_t i = 0; i < count; i++) {
            double v = tf_get(e->v.data, dtype, i), w = tf_get(e->w.data, dtype, i);
            ratio = w > ratio * v ? w / v : ratio;
            top = w > top ? w : top;
            vw += v * w;
            ww += w * w;
        }
        bound = fmin(bound, ratio * scale);
        if (!(top > 0) || bound <= closeness * scale * ww / vw)
            break;
        for (int64_t i = 0; i < count; i++) {
            double v = tf_get(e->w.data, dtype, i) * (1 / top);
            tf_put(e->v.data, dtype, i, v > 1e-9 ? v : 1e-9);
        }
    }
    return bound * rounding;
}

// Bisection, counting the eigenvalues of the tridiagonal matrix below a guess by Sturm's rule.
double tf_top_eigenvalue(const double *diagonal, const double *beside, int size) {
    double low = 0, high = 0;
    for (int i = 0; i < size; i++)
        high = fmax(high, diagonal[i] + beside[i] + beside[i + 1]);
    for (int halving = 0; halving < 40; halving++) {
        double guess = (low + high) / 2, pivot = -1;
        for (int i = 0; i < size && pivot < 0; i++)
            pivot = diagonal[i] - guess - beside[i] * beside[i] / pivot;
        *(pivot < 0 ? &high : &low) = guess;
    }
    return high;
}

static void scale_into_v(estimator *e, int64_t count, double norm) {
    tf_dtype dtype = e->op->dtype;
    for (int64_t i = 0; i < count; i++) {
        tf_put(e->before.data, dtype, i, tf_get(e->v.data, dtype, i));
        tf_put(e->v.data, dtype, i, tf_get(e->w.data, dtype, i) / norm);
    }
}

// From a random start, these steps fall short by 2 % with a chance under sqrt(size) / 1e9
// (Kuczynski and Wozniakowski), whatever the spectrum. Where a constant is a good start, a few
// of them do.
static double by_lanczos(estimator *e) {
    int64_t count = side_size(e, e->on_data);
    tf_dtype dtype = e->op->dtype;
    double diagonal[LANCZOS_STEPS], beside[LANCZOS_STEPS + 1] = {0}, squares = 0;
    for (int64_t i = 0; i < count; i++) {
        double start = tf_hashed_uniform(0, (uint64_t)i, 0) - 0.5 + (e->op->smooths ? 10 : 0);
        tf_put(e->w.data, dtype, i, start);
        squares += start * start;
    }
    int size = 0;
    double top = 0;
    while (size < tf_min(LANCZOS_STEPS, count + 2)) {
        scale_into_v(e, count, sqrt(squares));
        double scale = apply_normal(e), along = 0;
        for (int64_t i = 0; i < count; i++)
            along += tf_get(e->v.data, dtype, i) * tf_get(e->w.data, dtype, i);
        double back = scale > 0 ? beside[size] / scale : 0;
        squares = 0;
        for (int64_t i = 0; i < count; i++) {
            double rest = tf_get(e->w.data, dtype, i) - along * tf_get(e->v.data, dtype, i) -
                          back * tf_get(e->before.data, dtype, i);
            tf_put(e->w.data, dtype, i, rest);
            squares += rest * rest;
        }
        diagonal[size++] = along * scale;
        beside[size] = sqrt(squares) * scale;
        double earlier = top;
        top = tf_top_eigenvalue(diagonal, beside, size);
        bool has_settled =
            e->op->smooths && size > 2 && (top - earlier) * size < (closeness - 1) / 2 * top;
        if (has_settled || !(beside[size] > 1e-6 * diagonal[0]))
            break;
    }
    return top * closeness;
}

static tf_array side_array(tf_context *ctx, const tf_operator *op, bool data_side, int64_t count) {
    tf_array array = tf_new_array(ctx, tf_side_shape(op, data_side, count), op->dtype);
    array.layout = data_side ? op->data_layout : op->image_layout;
    return array;
}

double *tf_squared_norms(tf_context *ctx, const tf_operator *op, const tf_partition *partition,
                         int threads, const tf_applier *applier) {
    op = op->forms->same_norm ? op->forms->same_norm : op;
    int64_t subsets = partition ? partition->subsets : 1;
    int64_t most = partition ? partition->largest : op->data.dim[0];
    estimator e = {ctx, op, applier, .call = {.threads = threads}};
    e.on_data = tf_elements(tf_side_shape(op, true, most)) < tf_elements(op->image);
    e.call.scratch = tf_buffer(ctx, tf_scratch_bytes(op, most, threads));
    tf_array *arrays[] = {&e.v, &e.w, &e.before, &e.middle};
    for (int a = 0; a < TF_COUNT(arrays); a++)
        *arrays[a] = side_array(ctx, op, e.on_data != (arrays[a] == &e.middle), most);
    double *norms = TF_NEW(ctx, double, subsets);
    tf_ranks ranks = tf_ranks_of(ctx);
    for (int64_t i = ranks.rank; i < subsets; i += ranks.size) {
        e.subset = i;
        e.call.rows = partition ? tf_subset_rows(partition, i) : NULL;
        e.call.count = partition ? tf_subset_size(partition, i) : most;
        if (e.call.count == 1 && op->forms->row_norm)
            norms[i] = op->forms->row_norm(op, tf_view_index(&e.call, 0)) * rounding;
        else
            norms[i] = op->nonnegative ? by_power_method(&e) : by_lanczos(&e);
    }
    for (int a = 0; a < TF_COUNT(arrays); a++)
        tf_free_array(ctx, arrays[a]);
    tf_release(ctx, e.call.scratch);
    tf_all_reduce(ctx, norms, subsets, TF_FLOAT64);
    return norms;
}
