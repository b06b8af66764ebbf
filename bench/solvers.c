// Runs each method as generated and as written by hand, and checks that the results agree.
#include <math.h>
#include <omp.h>

#include "base/text.h"
#include "bench/by_hand.h"
#include "operators/parallel/parallel.h"

enum { MARGIN = 16 };
static const char *const method_names[] = {"saga", "svrg", "pd3o"};

// With zeros on both sides, for loops that read one element past an end.
float *bench_floats(const bench_problem *p, int64_t count) {
    return (float *)tf_buffer(p->setup->ctx, (count + MARGIN + MARGIN) * (int64_t)sizeof(float)) +
           MARGIN;
}

int64_t bench_next_subset(bench_problem *p, bool all) {
    int64_t subset = all ? 0 : p->draws++ % p->setup->subsets;
    if (p->op) {
        p->call.rows = all ? NULL : tf_subset_rows(p->partition, subset);
        p->call.count = all ? p->partition->rows : tf_subset_size(p->partition, subset);
    }
    return subset;
}

typedef struct {
    const char *name;
    void (*iterate)(bench_problem *problem);
    bench_problem problem;
    double seconds;
} rival;

typedef struct {
    bench_problem problem;
    const char *graph;
    int stretch, stretches; // of iterations, each timed; the first is a warm-up
    rival rivals[2];
} contest;

static void run_stretch(void *argument) {
    contest *c = argument;
    for (rival *r = c->rivals; r < c->rivals + TF_COUNT(c->rivals); r++) {
        bool is_warm = r->problem.k > 0;
        double start = omp_get_wtime();
        for (int i = 0; i < c->stretch; i++)
            r->iterate(&r->problem);
        r->seconds = is_warm ? fmin(r->seconds, (omp_get_wtime() - start) / c->stretch) : INFINITY;
    }
}

static const char *assignments_for(const contest *c) {
    const bench_problem *p = &c->problem;
    static const char *const choices[] = {"", "G.type=svrg", "G.type=sgd x.type=pd3o"};
    const char *common =
        tf_format(p->setup->ctx,
                  "%s views=%lld split.subsets=%lld x.step=%.9g x.iterations=%d x.record-every=%d",
                  choices[p->method], (long long)p->setup->views, (long long)p->setup->subsets,
                  p->step, c->stretch * c->stretches, c->stretch);
    if (p->method != BENCH_PD3O)
        return common;
    return tf_format(p->setup->ctx, "%s x.dual-step=%.9g tv.weight=%.9g x.minimise=fit,tv,nonneg",
                     common, p->dual_step, p->weight);
}

static void report_way(const contest *c, const char *way, double seconds, tf_array *x,
                       tf_array *wanted) {
    tf_context *ctx = c->problem.setup->ctx;
    const char *name = tf_format(ctx, "%s_%s", method_names[c->problem.method], way);
    bench_report(name, seconds);
    bench_report(tf_format(ctx, "%s_difference", name), bench_difference(ctx, x, wanted));
}

// The unfused run comes first, and gives the inputs and the result that the others must match.
static void hold_contest(void *argument) {
    contest *c = argument;
    bench_problem *p = &c->problem;
    const bench_setup *s = p->setup;
    bench_run apart =
        bench_run_graph(s, (bench_graph){c->graph, assignments_for(c), .apart = true});
    tf_array wanted = bench_result(s->ctx, apart, "x", TF_FIRST_INNERMOST);
    bench_report(tf_format(s->ctx, "%s_no_fuse", method_names[p->method]), apart.seconds);
    p->b = p->op ? bench_result(s->ctx, apart, "b", TF_SECOND_INNERMOST).data : NULL;
    for (int i = 0; i < 2 && !p->op; i++)
        p->given[i] = bench_result(s->ctx, apart, i ? "old" : "fresh", TF_FIRST_INNERMOST).data;
    tf_release(s->ctx, apart.session);

    c->rivals[0] = (rival){"hand_fused", bench_iterate_fused, *p, 0};
    c->rivals[1] = (rival){"by_calls", bench_iterate_by_calls, *p, 0};
    for (int r = 0; r < TF_COUNT(c->rivals); r++)
        c->rivals[r].problem.x = bench_floats(p, p->voxels);
    bench_run fused =
        bench_run_graph(s, (bench_graph){c->graph, assignments_for(c), false, run_stretch, c});
    tf_array x = bench_result(s->ctx, fused, "x", TF_FIRST_INNERMOST);
    report_way(c, "generated", fused.seconds, &x, &wanted);
    for (const rival *r = c->rivals; r < c->rivals + TF_COUNT(c->rivals); r++)
        report_way(c, r->name, r->seconds,
                   &(tf_array){x.shape, x.layout, TF_FLOAT32, .data = r->problem.x}, &wanted);
}

// Each method has a context of its own, so that its memory is gone before the next begins.
static void in_own_context(contest c) {
    tf_context ctx = {0}, *outer = c.problem.setup->ctx;
    bench_setup setup = *c.problem.setup;
    setup.ctx = &ctx;
    c.problem.setup = &setup;
    tf_status status = tf_try(&ctx, hold_contest, &c);
    tf_context_clear(&ctx);
    if (status != TF_OK)
        tf_fail(outer, status, TF_NOWHERE, "%s", ctx.message);
}

static void hold_contests(contest c) {
    const bench_setup *s = c.problem.setup;
    c.problem.voxels = s->slices * s->side * s->side;
    c.problem.weight = 0.5F;
    c.problem.dual_step = 0.08F / c.problem.step;
    for (c.problem.method = BENCH_SAGA; c.problem.method <= BENCH_PD3O; c.problem.method++) {
        contest each = c;
        // An iteration's time includes its share of the snapshot that begins each cycle.
        if (c.problem.method == BENCH_SVRG && c.problem.op) {
            each.stretch = 2 * (int)s->subsets;
            each.stretches = 2;
        }
        in_own_context(each);
    }
}

void bench_solvers(const bench_setup *s) {
    tf_scan scan = bench_scan(s);
    const tf_operator *op = tf_parallel_beam(s->ctx, tf_beam_of(s->ctx, &scan), TF_FLOAT32);
    bench_problem problem = {
        .setup = s,
        .step = 0.1F / (float)(s->views * s->side),
        .op = op,
        .partition = tf_new_partition(s->ctx, TF_NOWHERE, s->views, s->subsets, TF_STAGGERED, 0),
        .call = bench_call(s, op)};
    // The last stretches are in the second pass, when every table has been touched.
    hold_contests((contest){.problem = problem,
                            .graph = "solver",
                            .stretch = (int)tf_ceil_div(s->subsets, 5),
                            .stretches = 7});
}

void bench_updates(const bench_setup *s) {
    hold_contests((contest){.problem = {.setup = s, .step = 0.01F},
                            .graph = "update",
                            .stretch = (int)s->subsets,
                            .stretches = 12});
}
