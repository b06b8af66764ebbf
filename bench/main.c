#include <math.h>
#include <omp.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/random.h"
#include "base/text.h"
#include "bench/bench.h"

void bench_report(const char *name, double value) {
    printf("%s %.9g\n", name, value);
    fflush(stdout);
}

double bench_time(void (*work)(void *), void *argument, int repeats) {
    double best = INFINITY;
    for (int r = 0; r < repeats; r++) {
        double start = omp_get_wtime();
        work(argument);
        best = fmin(best, omp_get_wtime() - start);
    }
    return best;
}

tf_array bench_random(tf_context *ctx, tf_shape shape, tf_layout layout, uint64_t seed) {
    tf_array array = tf_new_array(ctx, shape, TF_FLOAT32);
    array.layout = layout;
#pragma omp parallel for
    for (int64_t i = 0; i < tf_elements(shape); i++)
        ((float *)array.data)[i] = (float)tf_hashed_uniform(seed, (uint64_t)i, 0);
    return array;
}

double bench_difference(tf_context *ctx, tf_array *a, tf_array *b) {
    tf_rearrange(ctx, b, a->layout, (tf_slab){0});
    double error = 0, size = 0;
    for (int64_t i = 0, count = tf_elements(a->shape); i < count; i++) {
        double wanted = tf_get(b->data, TF_FLOAT32, i),
               difference = tf_get(a->data, TF_FLOAT32, i) - wanted;
        error += difference * difference;
        size += wanted * wanted;
    }
    return sqrt(error / size);
}

tf_scan bench_scan(const bench_setup *s) {
    double *angles = TF_NEW(s->ctx, double, s->views);
    for (int64_t v = 0; v < s->views; v++)
        angles[v] = M_PI * (double)v / (double)s->views;
    return (tf_scan){.data = {3, {s->views, s->slices, s->side}},
                     .image = {3, {s->slices, s->side, s->side}},
                     .angles = angles,
                     .centre = (double)(s->side - 1) / 2,
                     .centre_row = (double)(s->slices - 1) / 2,
                     .pixel = 1,
                     .pixel_height = 1,
                     .voxel = {1, 1, 1}};
}

tf_call bench_call(const bench_setup *s, const tf_operator *op) {
    int64_t views = op->data.dim[0];
    int64_t bytes = tf_scratch_bytes(op, views, s->threads);
    return (tf_call){.count = views, .threads = s->threads, .scratch = tf_buffer(s->ctx, bytes)};
}

static void check(tf_context *ctx, const tf_session *session, tf_status status) {
    if (status != TF_OK)
        tf_fail(ctx, status, TF_NOWHERE, "%s", tf_error(session));
}

static void close_session(void *session) {
    tf_close(session);
}

static void take_turn(const tf_progress *progress, void *user) {
    const bench_graph *graph = user;
    if (graph->between && progress->recorded && progress->iteration > 0)
        graph->between(graph->user);
}

bench_run bench_run_graph(const bench_setup *s, bench_graph graph) {
    bench_run run = {tf_own(s->ctx, tf_open(), close_session), INFINITY};
    tf_on_progress(run.session, take_turn, &graph);
    check(s->ctx, run.session, tf_set_option(run.session, TF_OPTION_THREADS, s->threads));
    check(s->ctx, run.session, tf_set_option(run.session, TF_OPTION_FUSE, !graph.apart));
    check(s->ctx, run.session,
          tf_load_file(run.session, tf_format(s->ctx, "%s/%s.xml", s->folder, graph.name)));
    tf_names all =
        tf_split(s->ctx, tf_format(s->ctx, "slices=%lld side=%lld %s", (long long)s->slices,
                                   (long long)s->side, graph.assignments));
    TF_EACH (assignment, all) {
        for (char *comma = strchr(*assignment, ','); comma; comma = strchr(comma, ','))
            *comma = ' ';
        check(s->ctx, run.session, tf_set(run.session, *assignment));
    }
    check(s->ctx, run.session, tf_run(run.session));
    const tf_progress *before = NULL, *record;
    for (int r = 1; tf_read_record(run.session, "x", r, &record) == TF_OK && record;
         r++, before = record)
        if (before)
            run.seconds = fmin(run.seconds, (record->seconds - before->seconds) /
                                                (double)(record->iteration - before->iteration));
    return run;
}

tf_array bench_result(tf_context *ctx, bench_run run, const char *id, tf_layout layout) {
    tf_shape shape;
    check(ctx, run.session, tf_result_shape(run.session, id, &shape.rank, shape.dim));
    tf_array doubles = tf_new_array(ctx, shape, TF_FLOAT64),
             result = tf_new_array(ctx, shape, TF_FLOAT32);
    check(ctx, run.session, tf_read_result(run.session, id, doubles.data));
    for (int64_t i = 0, count = tf_elements(shape); i < count; i++)
        tf_put(result.data, TF_FLOAT32, i, tf_get(doubles.data, TF_FLOAT64, i));
    tf_free_array(ctx, &doubles);
    tf_rearrange(ctx, &result, layout, (tf_slab){0});
    return result;
}

static const struct part {
    const char *name;
    void (*run)(const bench_setup *setup);
} parts[] = {{"machine", bench_machine},
             {"parallel", bench_parallel},
             {"fourier", bench_fourier},
             {"cone", bench_cone},
             {"oblique", bench_oblique},
             {"flight", bench_flight},
             {"pet", bench_pet},
             {"parallel-share", bench_parallel_share},
             {"pet-share", bench_pet_share},
             {"solvers", bench_solvers},
             {"updates", bench_updates},
             {"priors", bench_priors},
             {"tgv", bench_tgv}};

typedef struct {
    const struct part *part;
    bench_setup setup;
} job;

static void run_job(void *argument) {
    const job *j = argument;
    j->part->run(&j->setup);
}

int main(int argc, char **argv) {
    for (int p = 0; argc == 8 && p < TF_COUNT(parts); p++) {
        if (!tf_same(argv[1], parts[p].name))
            continue;
        int64_t numbers[5];
        for (int n = 0; n < TF_COUNT(numbers); n++)
            numbers[n] = tf_max(1, strtoll(argv[3 + n], NULL, 10));
        tf_context ctx = {0};
        omp_set_num_threads((int)numbers[0]);
        job j = {&parts[p],
                 {&ctx, argv[2], (int)numbers[0], numbers[1], numbers[2], numbers[3], numbers[4]}};
        tf_status status = tf_try(&ctx, run_job, &j);
        if (status != TF_OK)
            fprintf(stderr, "%s\n", ctx.message);
        tf_context_clear(&ctx);
        return (int)status;
    }
    fputs("usage: tomofuse-bench PART GRAPH_FOLDER THREADS SLICES SIDE VIEWS SUBSETS\n", stderr);
    return TF_BAD_INPUT;
}
