// The benchmark's solvers written by hand, twice: as a library writes them, with one call for each
// operation; and fused as far as C allows.
#ifndef TF_BENCH_BY_HAND_H
#define TF_BENCH_BY_HAND_H

#include "bench/bench.h"

typedef enum { BENCH_SAGA, BENCH_SVRG, BENCH_PD3O } bench_method;

// The box is x >= 0, and PD3O has total variation too. Images are laid out as [y][x][z], and
// sinograms as [view][column][row].
typedef struct {
    const bench_setup *setup;
    bench_method method;
    int64_t voxels;
    float step, dual_step, weight;
    // Either a projector with its data; or, to time the update alone, two gradients as given.
    const tf_operator *op;
    const tf_partition *partition;
    tf_call call;
    const float *b, *given[2];
    float *x;
    int64_t k, draws;
    // What the method keeps, and its temporaries; each way of writing it has its own use for them.
    float *images[8], *sinograms[2], *table;
} bench_problem;

// Each allocates on its first call. Subsets are drawn in order.
void bench_iterate_by_calls(bench_problem *problem);
void bench_iterate_fused(bench_problem *problem);

// Points the problem's call at the next subset, or at all the views, and returns the subset.
int64_t bench_next_subset(bench_problem *problem, bool all);
float *bench_floats(const bench_problem *problem, int64_t count);
// out = a x + b y, in one threaded sweep.
void bench_axpby(float *out, float a, const float *x, float b, const float *y, int64_t count);

// With a projector they recur, as in the library's svrg. The updates alone have only the first.
static inline bool bench_is_snapshot(const bench_problem *p) {
    return p->method == BENCH_SVRG && (p->op ? p->k % (2 * p->setup->subsets) : p->k) == 0;
}

#endif
