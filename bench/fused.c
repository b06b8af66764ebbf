// Each update is one loop over a run of slices. With a projector it runs on the projector's tiles,
// and the tables are sinograms, as in the generated code.
#include <math.h>
#include <omp.h>

#include "bench/by_hand.h"

enum { KEPT, AHEAD, DUAL, ZEROS = DUAL + 3 };

// A run of slices of one voxel column, and the back projection there.
typedef struct {
    int64_t y, x, count, at;
    const float *restrict gradient;
} run;

typedef void run_update(const bench_problem *p, run r);

static inline float positive(float x) {
    return x > 0 ? x : 0;
}

static inline void saga_update(const bench_problem *p, run r) {
    float *restrict x = p->x + r.at, *restrict total = p->images[KEPT] + r.at;
    float step = p->step, subsets = (float)p->setup->subsets;
    for (int64_t i = 0; i < r.count; i++) {
        x[i] = positive(x[i] - step * (subsets * r.gradient[i] + total[i]));
        total[i] += r.gradient[i];
    }
}

static inline void snapshot_update(const bench_problem *p, run r) {
    float *restrict x = p->x + r.at, *restrict mean = p->images[KEPT] + r.at, step = p->step;
    for (int64_t i = 0; i < r.count; i++) {
        mean[i] = r.gradient[i];
        x[i] = positive(x[i] - step * r.gradient[i]);
    }
}

static inline void svrg_update(const bench_problem *p, run r) {
    float *restrict x = p->x + r.at, step = p->step, subsets = (float)p->setup->subsets;
    const float *restrict mean = p->images[KEPT] + r.at;
    for (int64_t i = 0; i < r.count; i++)
        x[i] = positive(x[i] - step * (subsets * r.gradient[i] + mean[i]));
}

// The duals are 0 at the far edges, and before the first element, so only x and y need a test.
static inline void primal_update(const bench_problem *p, run r) {
    int64_t depth = p->setup->slices, plane = depth * p->setup->side;
    float *restrict x = p->x + r.at, *restrict ahead = p->images[AHEAD] + r.at;
    const float *dz = p->images[DUAL] + r.at, *dy = p->images[DUAL + 1] + r.at,
                *dx = p->images[DUAL + 2] + r.at;
    const float *above = r.y ? dy - plane : p->images[ZEROS],
                *left = r.x ? dx - depth : p->images[ZEROS];
    float step = p->step, scaled = step * (float)p->setup->subsets, second = p->op ? 0 : scaled;
#pragma omp simd
    for (int64_t i = 0; i < r.count; i++) {
        float moved = x[i] - scaled * r.gradient[i];
        x[i] = positive(moved - step * (dz[i - 1] - dz[i] + above[i] - dy[i] + left[i] - dx[i]));
        ahead[i] = 2 * x[i] - moved - second * r.gradient[i];
    }
}

static inline void ahead_update(const bench_problem *p, run r) {
    float *restrict ahead = p->images[AHEAD] + r.at, scaled = p->step * (float)p->setup->subsets;
    for (int64_t i = 0; i < r.count; i++)
        ahead[i] -= scaled * r.gradient[i];
}

static void dual_update(const bench_problem *p, int64_t y) {
    int64_t depth = p->setup->slices, side = p->setup->side;
    float rate = p->dual_step, radius = p->weight;
    for (int64_t x = 0, at = y * side * depth; x < side; x++, at += depth) {
        const float *w = p->images[AHEAD] + at, *below = y < side - 1 ? w + side * depth : w,
                    *right = x < side - 1 ? w + depth : w;
        float *dz = p->images[DUAL] + at, *dy = p->images[DUAL + 1] + at,
              *dx = p->images[DUAL + 2] + at;
#pragma omp simd
        for (int i = 0; i < (int)depth; i++) {
            float a = dz[i] + (i < (int)depth - 1 ? rate : 0) * (w[i + 1] - w[i]),
                  b = dy[i] + rate * (below[i] - w[i]), c = dx[i] + rate * (right[i] - w[i]);
            float length = sqrtf(a * a + b * b + c * c),
                  scale = radius / (length > radius ? length : radius);
            dz[i] = a * scale, dy[i] = b * scale, dx[i] = c * scale;
        }
    }
}

static inline void each_run(const bench_problem *p, const tf_tile *tile, run_update *update) {
    for (int64_t y = tile->lo[1]; y < tile->hi[1]; y++)
        for (int64_t x = tile->lo[2]; x < tile->hi[2]; x++)
            update(p, (run){y, x, tile->hi[0] - tile->lo[0],
                            (y * p->setup->side + x) * p->setup->slices + tile->lo[0],
                            (const float *)tile->data + (y - tile->lo[1]) * tile->stride[1] +
                                (x - tile->lo[2]) * tile->stride[2]});
}

#define SINK(update)                                                                               \
    static void update##_sink(void *problem, const tf_tile *tile) {                                \
        each_run(problem, tile, update);                                                           \
    }
SINK(saga_update)
SINK(snapshot_update)
SINK(svrg_update)
SINK(primal_update)
SINK(ahead_update)

// The projection minus what the method subtracts from it, which SAGA and a snapshot also replace.
static void residual_sink(void *problem, const tf_tile *tile) {
    const bench_problem *p = problem;
    int64_t depth = p->setup->slices, view = depth * p->setup->side,
            count = tile->hi[1] - tile->lo[1];
    bool keeps = p->method == BENCH_SAGA || bench_is_snapshot(p),
         subtracts = p->method != BENCH_PD3O && !bench_is_snapshot(p);
    for (int64_t column = 0; column < tile->hi[2]; column++) {
        int64_t inner = column * depth + tile->lo[1],
                whole = tf_view_index(&p->call, tile->lo[0]) * view + inner;
        const float *restrict projected = (const float *)tile->data + column * tile->stride[2],
                              *restrict b = p->b + whole;
        float *restrict out = p->sinograms[0] + tile->lo[0] * view + inner, *restrict kept =
                                                                                p->sinograms[1] +
                                                                                whole;
        for (int64_t i = 0; i < count; i++) {
            float residual = projected[i] - b[i];
            out[i] = subtracts ? residual - kept[i] : residual;
            if (keeps)
                kept[i] = residual;
        }
    }
}

static void project_and_update(bench_problem *p, tf_sink update) {
    tf_call call = p->call;
    call.input = p->x;
    call.grid = tf_grid_of(p->op->image, TF_FIRST_INNERMOST, false);
    call.sink = (tf_sink){.take = residual_sink, .user = p};
    p->op->forms->apply(p->op, &call);
    call.adjoint = true;
    call.input = p->sinograms[0];
    call.grid = tf_grid_of(p->op->data, TF_SECOND_INNERMOST, true);
    call.sink = update;
    p->op->forms->apply(p->op, &call);
}

static void iterate_with_projector(bench_problem *p) {
    float *const *images = p->images;
    bool snapshot = bench_is_snapshot(p);
    bench_next_subset(p, snapshot);
    if (p->method != BENCH_PD3O) {
        project_and_update(p, (tf_sink){p->method == BENCH_SAGA ? saga_update_sink
                                        : snapshot              ? snapshot_update_sink
                                                                : svrg_update_sink,
                                        p,
                                        {p->x, images[KEPT]},
                                        .stream_count = 2});
        return;
    }
    project_and_update(
        p, (tf_sink){primal_update_sink,
                     p,
                     {p->x, images[AHEAD], images[DUAL], images[DUAL + 1], images[DUAL + 2]},
                     .stream_count = 5});
    project_and_update(p, (tf_sink){ahead_update_sink, p, {images[AHEAD]}, .stream_count = 1});
#pragma omp parallel for
    for (int64_t y = 0; y < p->setup->side; y++)
        dual_update(p, y);
}

// One trip through memory: each plane's dual follows the next plane's primal.
static void pd3o_alone(const bench_problem *p) {
    int64_t side = p->setup->side, depth = p->setup->slices;
#pragma omp parallel
    {
        int64_t first = side * omp_get_thread_num() / omp_get_num_threads(),
                last = side * (omp_get_thread_num() + 1) / omp_get_num_threads();
        for (int64_t y = first; y < last; y++) {
            primal_update_sink((void *)p, &(tf_tile){{0, y, 0},
                                                     {depth, y + 1, side},
                                                     p->given[0] + y * side * depth,
                                                     {1, 0, depth},
                                                     0});
            if (y > first)
                dual_update(p, y - 1);
        }
#pragma omp barrier
        dual_update(p, last - 1);
    }
}

static void iterate_alone(bench_problem *p) {
    float *restrict x = p->x, *restrict kept = p->images[KEPT], step = p->step,
                    subsets = (float)p->setup->subsets;
    const float *restrict fresh = p->given[0], *restrict old = p->given[1];
    int64_t subset = bench_next_subset(p, bench_is_snapshot(p));
    if (p->method == BENCH_PD3O) {
        pd3o_alone(p);
    } else if (p->method == BENCH_SAGA) {
        float *restrict entry = p->table + subset * p->voxels;
#pragma omp parallel for simd
        for (int64_t i = 0; i < p->voxels; i++) {
            float change = fresh[i] - entry[i];
            x[i] = positive(x[i] - step * (subsets * change + kept[i]));
            kept[i] += change;
            entry[i] = fresh[i];
        }
    } else if (p->k == 0) {
        snapshot_update(p, (run){.count = p->voxels, .gradient = fresh});
    } else {
#pragma omp parallel for simd
        for (int64_t i = 0; i < p->voxels; i++)
            x[i] = positive(x[i] - step * (subsets * (fresh[i] - old[i]) + kept[i]));
    }
}

void bench_iterate_fused(bench_problem *p) {
    if (p->k == 0) {
        for (int i = 0; i <= ZEROS; i++)
            p->images[i] = bench_floats(p, p->voxels);
        for (int i = 0; i < 2 && p->op; i++)
            p->sinograms[i] = bench_floats(p, tf_elements(p->op->data));
        p->table =
            bench_floats(p, !p->op && p->method == BENCH_SAGA ? p->setup->subsets * p->voxels : 0);
    }
    (p->op ? iterate_with_projector : iterate_alone)(p);
    p->k++;
}
