// An iteration of graphs/tgv.xml, as generated and as written by hand in two ways.
#include <math.h>
#include <omp.h>

#include "bench/by_hand.h"

// The image and the field, the same extrapolated, the two duals, and what else a version needs.
enum {
    X,
    AHEAD = X + 4,
    FIRST = AHEAD + 4,
    SECOND = FIRST + 3,
    WORK = SECOND + 6,
    ARRAYS = WORK + 1
};
enum {
    STRETCH = 5, // iterations between the graph's records
    MARGIN = 16, // zeros around an array
    STRIP = 32,  // rows; from 4 to 64 do about as well
};
static const float tau = 0.2F, sigma = 0.3F, weight = 0.1F, root_half = (float)M_SQRT1_2;
// Where the second dual has each pair of axes.
static const int pair_at[3][3] = {{0, 3, 4}, {3, 1, 5}, {4, 5, 2}};

typedef struct problem {
    const char *name;
    void (*iterate)(struct problem *p);
    int64_t slices, side, voxels;
    const float *b;
    float *a[ARRAYS];
    double seconds;
} problem;

// out += scale times the forward difference along an axis, or times minus its transpose.
static void add_difference(const problem *p, float *restrict out, float scale,
                           const float *restrict x, int axis, bool backward) {
    int64_t n = p->side, stride = (int64_t[]){n * n, n, 1}[axis];
#pragma omp parallel for
    for (int64_t row = 0; row < p->slices * n; row++) {
        int64_t at = axis ? row % n : row / n, last = (axis ? n : p->slices) - 1;
        float own = axis == 2 || at < last ? scale : 0;
        float other = !backward ? own : axis == 2 || at > 0 ? scale : 0;
        const float *here = x + row * n,
                    *there = other == 0 ? here : here + (backward ? -stride : stride);
        float *to = out + row * n, first = to[0], end = to[n - 1];
        for (int64_t i = 0; i < n; i++)
            to[i] += backward ? own * here[i] - other * there[i] : own * (there[i] - here[i]);
        if (axis == 2) {
            to[0] = backward ? first + scale * here[0] : to[0];
            to[n - 1] = backward ? end - scale * here[n - 2] : end;
        }
    }
}

static inline float shrinkage(float squared, float radius) {
    return radius / sqrtf(squared > radius * radius ? squared : radius * radius);
}

static inline void into_ball(const problem *p, float *const *y, int count, float radius) {
#pragma omp for simd
    for (int64_t i = 0; i < p->voxels; i++) {
        float squared = 0;
        for (int c = 0; c < count; c++)
            squared += y[c][i] * y[c][i];
        for (int c = 0; c < count; c++)
            y[c][i] *= shrinkage(squared, radius);
    }
}

// Each call is one sweep, and adds to its result in place where it can.
static void iterate_by_calls(problem *p) {
    float *const *a = p->a;
    for (int c = 0; c < 3; c++) {
        add_difference(p, a[FIRST + c], sigma, a[AHEAD], c, false);
        bench_axpby(a[FIRST + c], 1, a[FIRST + c], -sigma, a[AHEAD + 1 + c], p->voxels);
        for (int axis = 0; axis < 3; axis++)
            add_difference(p, a[SECOND + pair_at[c][axis]], c == axis ? sigma : sigma * root_half,
                           a[AHEAD + 1 + c], axis, true);
    }
#pragma omp parallel
    {
        into_ball(p, a + FIRST, 3, weight);
        into_ball(p, a + SECOND, 6, 2 * weight);
    }
    for (int part = 0; part < 4; part++) {
        float scale = part ? 1 : 1 / (1 + tau);
        bench_axpby(a[WORK], scale, a[X + part], scale * tau, part ? a[FIRST + part - 1] : p->b,
                    p->voxels);
        for (int axis = 0; axis < 3; axis++)
            add_difference(p, a[WORK], scale * tau * (part && part - 1 != axis ? root_half : 1),
                           a[part ? SECOND + pair_at[part - 1][axis] : FIRST + axis], axis, !part);
        bench_axpby(a[AHEAD + part], 2, a[WORK], -1, a[X + part], p->voxels);
        float *before = a[X + part];
        p->a[X + part] = a[WORK];
        p->a[WORK] = before;
    }
}

// One row, with the distances to its neighbours and 1 where it has them.
typedef struct {
    int64_t at, back[3], on[3];
    float has_back[2], has_on[2];
} row;

static row row_at(const problem *p, int64_t z, int64_t y) {
    int64_t n = p->side;
    return (row){(z * n + y) * n,
                 {z ? n * n : 0, y ? n : 0, 1},
                 {z < p->slices - 1 ? n * n : 0, y < n - 1 ? n : 0, 1},
                 {(float)(z > 0), (float)(y > 0)},
                 {(float)(z < p->slices - 1), (float)(y < n - 1)}};
}

#ifdef __clang__
#define INDEPENDENT _Pragma("clang loop vectorize(assume_safety)")
#else
#define INDEPENDENT _Pragma("GCC ivdep")
#endif
#define EACH(name, count) _Pragma("GCC unroll 9") for (int name = 0; name < (count); name++)

static inline float forward(const float *v, const row *r, int axis, int i, int n) {
    return (axis < 2 || i < n - 1 ? 1.0F : 0.0F) * (v[r->at + i + r->on[axis]] - v[r->at + i]);
}

static inline float backward(const float *v, const row *r, int axis, int i, int n) {
    return (axis < 2    ? r->has_on[axis]
            : i < n - 1 ? 1.0F
                        : 0.0F) *
               v[r->at + i] -
           (axis < 2 ? r->has_back[axis]
            : i > 0  ? 1.0F
                     : 0.0F) *
               v[r->at + i - r->back[axis]];
}

static void dual_rows(problem p, int64_t z, int64_t from, int64_t to) {
    int n = (int)p.side;
    for (int64_t y = tf_max(from, 0); y < tf_min(to, n); y++) {
        row r = row_at(&p, z, y);
        INDEPENDENT
        for (int i = 0; i < n; i++) {
            float q[9], squared[2] = {0, 0};
            EACH(c, 9)
            q[c] = p.a[FIRST + c][r.at + i];
            EACH(c, 3) {
                q[c] += sigma * (forward(p.a[AHEAD], &r, c, i, n) - p.a[AHEAD + 1 + c][r.at + i]);
                EACH(axis, 3)
                q[3 + pair_at[c][axis]] += (c == axis ? sigma : sigma * root_half) *
                                           backward(p.a[AHEAD + 1 + c], &r, axis, i, n);
            }
            EACH(c, 9)
            squared[c >= 3] += q[c] * q[c];
            float scale[] = {shrinkage(squared[0], weight), shrinkage(squared[1], 2 * weight)};
            EACH(c, 9)
            p.a[FIRST + c][r.at + i] = q[c] * scale[c >= 3];
        }
    }
}

static void primal_rows(problem p, int64_t z, int64_t from, int64_t to) {
    int n = (int)p.side;
    for (int64_t y = tf_max(from, 0); y < tf_min(to, n); y++) {
        row r = row_at(&p, z, y);
        INDEPENDENT
        for (int i = 0; i < n; i++) {
            EACH(part, 4) {
                float pull = part ? p.a[FIRST + part - 1][r.at + i] : p.b[r.at + i],
                      before = p.a[X + part][r.at + i];
                EACH(axis, 3)
                pull += !part ? backward(p.a[FIRST + axis], &r, axis, i, n)
                              : (part - 1 == axis ? 1 : root_half) *
                                    forward(p.a[SECOND + pair_at[part - 1][axis]], &r, axis, i, n);
                float after = (before + tau * pull) * (part ? 1 : 1 / (1 + tau));
                p.a[X + part][r.at + i] = after;
                p.a[AHEAD + part][r.at + i] = 2 * after - before;
            }
        }
    }
}

// The primal step follows one plane and one row behind the dual one, by strips that stay in cache.
// The planes at the ends of each thread's slab come first.
static void iterate_fused(problem *p) {
#pragma omp parallel
    {
        int64_t first = tf_part_start(p->slices, omp_get_thread_num(), omp_get_num_threads()),
                last =
                    tf_part_start(p->slices, omp_get_thread_num() + 1, omp_get_num_threads()) - 1;
        for (int64_t z = first; z <= last; z += tf_max(last - first, 1))
            dual_rows(*p, z, 0, p->side);
#pragma omp barrier
        for (int64_t y = 0; y <= p->side; y += STRIP) {
            for (int64_t z = first; z <= last; z++) {
                if (z + 1 < last)
                    dual_rows(*p, z + 1, y, y + STRIP);
                primal_rows(*p, z, y - 1, y + STRIP - 1);
            }
        }
    }
}

static void run_stretch(void *argument) {
    for (problem *p = argument; p->name; p++) {
        double start = omp_get_wtime();
        for (int i = 0; i < STRETCH; i++)
            p->iterate(p);
        p->seconds = fmin(p->seconds, (omp_get_wtime() - start) / STRETCH);
    }
}

void bench_tgv(const bench_setup *s) {
    bench_run start = bench_run_graph(s, (bench_graph){"tgv", "x.iterations=0", .apart = false});
    const float *b = bench_result(s->ctx, start, "b", TF_FILE_ORDER).data;
    tf_release(s->ctx, start.session);
    problem rivals[3] = {{"by_calls", .iterate = iterate_by_calls},
                         {"hand_fused", .iterate = iterate_fused}};
    for (problem *p = rivals; p->name; p++) {
        *p = (problem){
            p->name, p->iterate,         s->slices, s->side, s->slices * s->side * s->side,
            b,       .seconds = INFINITY};
        // Arrays that start at different offsets do not compete for the same lines of a cache.
        for (int64_t a = 0; a < ARRAYS; a++) {
            int64_t offset = MARGIN + 208 * a;
            p->a[a] =
                (float *)tf_buffer(s->ctx, (p->voxels + offset + MARGIN) * (int64_t)sizeof(float)) +
                offset;
        }
    }
    bench_run run = bench_run_graph(s, (bench_graph){"tgv", "", false, run_stretch, rivals});
    tf_array x = bench_result(s->ctx, run, "x", TF_FILE_ORDER);
    bench_report("tgv_generated", run.seconds);
    for (const problem *p = rivals; p->name; p++) {
        tf_array own = {x.shape, x.layout, TF_FLOAT32, .data = p->a[X]};
        bench_report(tf_format(s->ctx, "tgv_%s", p->name), p->seconds);
        bench_report(tf_format(s->ctx, "tgv_%s_difference", p->name),
                     bench_difference(s->ctx, &own, &x));
    }
}
