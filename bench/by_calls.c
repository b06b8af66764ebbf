// One threaded, vectorised sweep for each operation, with no allocation after the first iteration.
#include <math.h>
#include <string.h>

#include "bench/by_hand.h"

enum { GRADIENT, OTHER, KEPT, WORK, DUAL, NEXT = DUAL + 3 };

void bench_axpby(float *out, float a, const float *x, float b, const float *y, int64_t count) {
#pragma omp parallel for simd
    for (int64_t i = 0; i < count; i++)
        out[i] = a * x[i] + b * y[i];
}

static void copy(float *out, const float *x, int64_t count) {
#pragma omp parallel for simd
    for (int64_t i = 0; i < count; i++)
        out[i] = x[i];
}

static void clip_below(float *x, int64_t count) {
#pragma omp parallel for simd
    for (int64_t i = 0; i < count; i++)
        x[i] = x[i] > 0 ? x[i] : 0;
}

// out += scale * the forward difference along an axis, or its transpose.
static void add_difference(const bench_problem *p, float *restrict out, float scale,
                           const float *restrict x, int axis, bool adjoint) {
    int64_t side = p->setup->side, depth = p->setup->slices,
            stride = (int64_t[]){1, side * depth, depth}[axis];
#pragma omp parallel for
    for (int64_t row = 0; row < side * side; row++) {
        int64_t at = axis == 1 ? row / side : row % side, start = row * depth;
        int64_t before = axis == 0 ? 1
                         : at > 0  ? 0
                                   : depth,
                ahead = axis == 0       ? depth - 1
                        : at < side - 1 ? depth
                                        : 0;
        for (int64_t i = start; i < start + ahead; i++)
            out[i] += scale * (adjoint ? -x[i] : x[i + stride] - x[i]);
        for (int64_t i = start + before; adjoint && i < start + depth; i++)
            out[i] += scale * x[i - stride];
    }
}

static void into_ball(float *const y[3], float radius, int64_t count) {
    float *restrict a = y[0], *restrict b = y[1], *restrict c = y[2];
#pragma omp parallel for simd
    for (int64_t i = 0; i < count; i++) {
        float length = sqrtf(a[i] * a[i] + b[i] * b[i] + c[i] * c[i]),
              scale = radius / (length > radius ? length : radius);
        a[i] *= scale, b[i] *= scale, c[i] *= scale;
    }
}

// Of the subset in hand. With no projector it is the given one, at no cost.
static const float *gradient(bench_problem *p, float *x, int which) {
    if (!p->op)
        return p->given[which];
    tf_array image = {p->op->image, TF_FIRST_INNERMOST, false, .data = x},
             data = {p->op->data, TF_SECOND_INNERMOST, false, .data = p->sinograms[0]};
    int64_t view = p->setup->side * p->setup->slices;
    p->call.adjoint = false;
    tf_apply(p->op, p->call, &image, &data);
    for (int64_t v = 0; v < p->call.count; v++)
        bench_axpby(p->sinograms[0] + v * view, 1, p->sinograms[0] + v * view, -1,
                    p->b + tf_view_index(&p->call, v) * view, view);
    p->call.adjoint = true;
    image.data = p->images[which];
    tf_apply(p->op, p->call, &data, &image);
    return image.data;
}

static void descend(bench_problem *p, const float *direction) {
    bench_axpby(p->x, 1, p->x, -p->step, direction, p->voxels);
    clip_below(p->x, p->voxels);
}

static void saga(bench_problem *p) {
    float *entry = p->table + bench_next_subset(p, false) * p->voxels, *total = p->images[KEPT];
    const float *fresh = gradient(p, p->x, GRADIENT);
    bench_axpby(p->images[OTHER], 1, fresh, -1, entry, p->voxels);
    bench_axpby(p->images[WORK], (float)p->setup->subsets, p->images[OTHER], 1, total, p->voxels);
    bench_axpby(total, 1, total, 1, p->images[OTHER], p->voxels);
    copy(entry, fresh, p->voxels);
    descend(p, p->images[WORK]);
}

static void svrg(bench_problem *p) {
    float *mean = p->images[KEPT], *anchor = p->images[NEXT];
    bench_next_subset(p, bench_is_snapshot(p));
    const float *fresh = gradient(p, p->x, GRADIENT);
    if (bench_is_snapshot(p)) {
        copy(mean, fresh, p->voxels);
        copy(anchor, p->x, p->voxels);
        descend(p, mean);
        return;
    }
    bench_axpby(p->images[WORK], 1, fresh, -1, gradient(p, anchor, OTHER), p->voxels);
    bench_axpby(p->images[WORK], (float)p->setup->subsets, p->images[WORK], 1, mean, p->voxels);
    descend(p, p->images[WORK]);
}

static void pd3o(bench_problem *p) {
    float *next = p->images[NEXT], *ahead = p->images[WORK],
          scaled = p->step * (float)p->setup->subsets;
    bench_next_subset(p, false);
    bench_axpby(ahead, 1, p->x, -scaled, gradient(p, p->x, GRADIENT), p->voxels);
    copy(next, ahead, p->voxels);
    for (int axis = 0; axis < 3; axis++)
        add_difference(p, next, -p->step, p->images[DUAL + axis], axis, true);
    clip_below(next, p->voxels);
    bench_axpby(ahead, 2, next, -1, ahead, p->voxels);
    bench_axpby(ahead, 1, ahead, -scaled, gradient(p, next, GRADIENT), p->voxels);
    for (int axis = 0; axis < 3; axis++)
        add_difference(p, p->images[DUAL + axis], p->dual_step, ahead, axis, false);
    into_ball(p->images + DUAL, p->weight, p->voxels);
    p->images[NEXT] = p->x;
    p->x = next;
}

void bench_iterate_by_calls(bench_problem *p) {
    if (p->k == 0) {
        for (int i = 0; i < TF_COUNT(p->images); i++)
            p->images[i] = bench_floats(p, p->voxels);
        p->sinograms[0] = bench_floats(p, p->op ? tf_elements(p->op->data) : 0);
        p->table = bench_floats(p, p->method == BENCH_SAGA ? p->setup->subsets * p->voxels : 0);
    }
    (p->method == BENCH_SAGA ? saga : p->method == BENCH_SVRG ? svrg : pd3o)(p);
    p->k++;
}
