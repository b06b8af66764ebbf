// Runs each method as generated and as written by hand, and checks that the results agree.
#include <math.h>
#include <omp.h>

#include "base/text.h"
#include "bench/by_hand.h"

enum { MARGIN = 16 };
static const char *const method_names[] = {"saga", "svrg", "pd3o"};

// With zeros on both sides, for loops that read one element past an end.
float *bench_floats(const bench_problem *p, int64_t count) {
    return (float *)tf_buffer(p->setup->ctx, (count + MARGIN + MARGIN) * (int64_t)sizeof(float)) + MARGIN;
}

int64_t bench_next_subset(bench_problem *p, bool all) {
    int64_t subset = all ? 0 : p->draws++ % p->setup->subsets;
    if (p->op) {
        p->call.rows = all ? NULL : p->partition->row + p->partition->start[subset];
        p->call.count = all ? p->partition->rows : p->partition->start[subset + 1] - p->partition->start[subset];
    }
    return subset;
}

typedef struct {
    bench_problem problem;
    const char *graph;
    int stretch, stretches; // of iterations, each timed; the first is a warm-up
    void (*iterate)(bench_problem *problem);
    const char *way;
    tf_array *generated;
} contest;

static void run_by_hand(void *argument) {
    contest c = *(contest *)argument;
    tf_context *ctx = c.problem.setup->ctx;
    c.problem.x = bench_floats(&c.problem, c.problem.voxels);
    double best = INFINITY;
    for (int s = 0; s < c.stretches; s++) {
        double start = omp_get_wtime();
        for (int i = 0; i < c.stretch; i++)
            c.iterate(&c.problem);
        best = s ? fmin(best, (omp_get_wtime() - start) / c.stretch) : best;
    }
    const char *name = tf_format(ctx, "%s_%s", method_names[c.problem.method], c.way);
    bench_report(name, best);
    tf_array x = {c.generated->shape, TF_FIRST_INNERMOST, false, c.problem.x};
    bench_report(tf_format(ctx, "%s_difference", name), bench_difference(ctx, &x, c.generated));
}

// Each way has a context of its own, so that its memory is gone before the next begins.
static void in_own_context(contest c, void (*iterate)(bench_problem *), const char *way) {
    tf_context ctx = {0};
    bench_setup setup = *c.problem.setup;
    tf_context *outer = setup.ctx;
    setup.ctx = &ctx;
    c.problem.setup = &setup;
    c.iterate = iterate;
    c.way = way;
    tf_status status = tf_try(&ctx, run_by_hand, &c);
    tf_context_clear(&ctx);
    if (status != TF_OK)
        tf_fail(outer, status, TF_NOWHERE, "%s", ctx.message);
}

static const char *assignments_for(const contest *c) {
    const bench_problem *p = &c->problem;
    static const char *const choices[] = {"", "G.type=svrg", "G.type=sgd x.type=pd3o"};
    const char *common = tf_format(p->setup->ctx, "%s views=%lld split.subsets=%lld x.step=%.9g x.iterations=%d x.record-every=%d", choices[p->method],
                                   (long long)p->setup->views, (long long)p->setup->subsets, p->step, c->stretch * c->stretches, c->stretch);
    if (p->method != BENCH_PD3O)
        return common;
    return tf_format(p->setup->ctx, "%s x.dual-step=%.9g tv.weight=%.9g x.minimise=fit,tv,nonneg", common, p->dual_step, p->weight);
}

static void hold_contest(contest c) {
    const bench_setup *s = c.problem.setup;
    const char *name = method_names[c.problem.method];
    bench_run fused = bench_run_graph(s, c.graph, assignments_for(&c), true);
    bench_report(tf_format(s->ctx, "%s_generated", name), fused.seconds);
    tf_array x = bench_result(s->ctx, fused, "x", TF_FIRST_INNERMOST);
    tf_array inputs[] = {bench_result(s->ctx, fused, c.problem.op ? "b" : "fresh", c.problem.op ? TF_SECOND_INNERMOST : TF_FIRST_INNERMOST), {.data = NULL}};
    if (!c.problem.op)
        inputs[1] = bench_result(s->ctx, fused, "old", TF_FIRST_INNERMOST);
    tf_release(s->ctx, fused.session);
    c.problem.b = c.problem.given[0] = inputs[0].data;
    c.problem.given[1] = inputs[1].data;
    c.generated = &x;
    in_own_context(c, bench_iterate_fused, "hand_fused");
    in_own_context(c, bench_iterate_by_calls, "by_calls");
    bench_run apart = bench_run_graph(s, c.graph, assignments_for(&c), false);
    bench_report(tf_format(s->ctx, "%s_no_fuse", name), apart.seconds);
    tf_array other = bench_result(s->ctx, apart, "x", TF_FIRST_INNERMOST);
    bench_report(tf_format(s->ctx, "%s_no_fuse_difference", name), bench_difference(s->ctx, &other, &x));
    tf_release(s->ctx, apart.session);
    tf_array *spent[] = {&x, &other, &inputs[0], &inputs[1]};
    for (int a = 0; a < TF_COUNT(spent); a++)
        tf_free_array(s->ctx, spent[a]);
}

static void hold_contests(contest c) {
    const bench_setup *s = c.problem.setup;
    c.problem.voxels = s->slices * s->side * s->side;
    c.problem.weight = 0.5F;
    c.problem.dual_step = 0.08F / c.problem.step;
    for (c.problem.method = BENCH_SAGA; c.problem.method <= BENCH_PD3O; c.problem.method++)
        hold_contest(c);
}

void bench_solvers(const bench_setup *s) {
    tf_scan scan = bench_scan(s);
    const tf_operator *op = tf_parallel_beam(s->ctx, &scan, false);
    bench_problem problem = {.setup = s,
                             .step = 0.1F / (float)(s->views * s->side),
                             .op = op,
                             .partition = tf_new_partition(s->ctx, TF_NOWHERE, s->views, s->subsets, TF_STAGGERED, 0),
                             .call = bench_call(s, op)};
    // The last stretches are in the second pass, when every table has been touched.
    hold_contests((contest){.problem = problem, .graph = "solver", .stretch = (int)tf_ceil_div(s->subsets, 5), .stretches = 7});
}

void bench_updates(const bench_setup *s) {
    hold_contests((contest){.problem = {.setup = s, .step = 0.01F}, .graph = "update", .stretch = (int)s->subsets, .stretches = 12});
}
