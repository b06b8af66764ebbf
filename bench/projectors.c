// The projectors, and for cone beam and PET a plain ray-by-ray projector beside them.
#include <math.h>

#include "base/random.h"
#include "base/text.h"
#include "bench/bench.h"
#include "io/formats.h"
#include "io/source.h"
#include "operators/cone/cone.h"
#include "operators/oblique/panels.h"
#include "operators/parallel/gridding.h"
#include "operators/pet/pet.h"
#include "tests/support/plain_rays.h"

enum { ROUNDS = 6 };

typedef struct {
    const tf_operator *op;
    tf_call call;
    tf_array image, data, projected, back_projected;
} pair;

static pair new_pair(const bench_setup *s, const tf_operator *op) {
    return (pair){op,
                  bench_call(s, op),
                  bench_random(s->ctx, op->image, op->image_layout, 1),
                  bench_random(s->ctx, op->data, op->data_layout, 2),
                  bench_random(s->ctx, op->data, op->data_layout, 3),
                  bench_random(s->ctx, op->image, op->image_layout, 4)};
}

static void apply(void *argument) {
    pair *p = argument;
    tf_apply(p->op, p->call, p->call.adjoint ? &p->data : &p->image,
             p->call.adjoint ? &p->back_projected : &p->projected);
}

static void time_pair(const bench_setup *s, pair *p, const char *prefix, int repeats) {
    p->call.adjoint = false;
    bench_report(tf_format(s->ctx, "%sforward", prefix), bench_time(apply, p, repeats));
    p->call.adjoint = true;
    bench_report(tf_format(s->ctx, "%sback", prefix), bench_time(apply, p, repeats));
}

// So a machine whose speed drifts treats all alike.
static void time_in_turn(const bench_setup *s, pair *pairs, const char *const *names, int count) {
    double *seconds = TF_NEW(s->ctx, double, 2 * (int64_t)count);
    for (int n = 0; n < ROUNDS * 2 * count; n++) {
        int which = n % (2 * count);
        pairs[which / 2].call.adjoint = which % 2;
        seconds[which] =
            fmin(n == which ? INFINITY : seconds[which], bench_time(apply, &pairs[which / 2], 1));
    }
    for (int n = 0; n < 2 * count; n++)
        bench_report(tf_format(s->ctx, "%s_%s", names[n / 2], n % 2 ? "back" : "forward"),
                     seconds[n]);
}

void bench_parallel(const bench_setup *s) {
    tf_scan scan = bench_scan(s);
    pair p = new_pair(s, tf_parallel_beam(s->ctx, tf_beam_of(s->ctx, &scan), TF_FLOAT32));
    time_pair(s, &p, "", s->slices == 1 ? 20 : s->side > 1024 && s->views > 500 ? 1 : 4);
}

void bench_fourier(const bench_setup *s) {
    tf_scan scan = bench_scan(s);
    pair p = new_pair(s, tf_fourier_projector(s->ctx, tf_beam_of(s->ctx, &scan), TF_FLOAT32));
    time_pair(s, &p, "", 4);
}

// A solver's iterations, taking turns with one subset's two projections alone.
typedef struct {
    pair pair;
    int stretch;
    double seconds;
} share;

static void project_stretch(void *argument) {
    share *s = argument;
    for (int i = 0; i < 2 * s->stretch; i++) {
        s->pair.call.adjoint = i % 2;
        apply(&s->pair);
    }
}

static void time_projections(void *argument) {
    share *s = argument;
    s->seconds = fmin(s->seconds, bench_time(project_stretch, s, 1) / s->stretch);
}

static void report_share(const bench_setup *s, const tf_operator *op, const char *graph,
                         int stretch, int stretches) {
    const tf_partition *partition =
        tf_new_partition(s->ctx, TF_NOWHERE, s->views, s->subsets, TF_STAGGERED, 0);
    share alone = {new_pair(s, op), stretch, INFINITY};
    alone.pair.call.rows = partition->row;
    alone.pair.call.count = partition->largest;
    const char *assignments =
        tf_format(s->ctx, "views=%lld split.subsets=%lld x.iterations=%d x.record-every=%d",
                  (long long)s->views, (long long)s->subsets, stretch * stretches, stretch);
    bench_report("iteration", bench_run_graph(s, (bench_graph){graph, assignments, false,
                                                               time_projections, &alone})
                                  .seconds);
    bench_report("projections", alone.seconds);
}

void bench_parallel_share(const bench_setup *s) {
    tf_scan scan = bench_scan(s);
    report_share(s, tf_parallel_beam(s->ctx, tf_beam_of(s->ctx, &scan), TF_FLOAT32), "solver",
                 (int)tf_ceil_div(s->subsets, 5), 8);
}

typedef struct {
    const plain_geometry *geometry;
    bool adjoint;
    int threads;
    tf_array image, data;
} plain_job;

static void apply_plainly(void *argument) {
    const plain_job *job = argument;
    if (job->adjoint)
        memset(job->image.data, 0, (size_t)tf_elements(job->image.shape) * sizeof(float));
    plain_project(job->geometry, job->adjoint, job->image.data, job->data.data, job->threads);
}

// The plain adjoint needs atomics on several threads, so one thread may suit it better.
static void compare_with_plain(const bench_setup *s, const tf_operator *op,
                               const plain_geometry *geometry) {
    pair p = new_pair(s, op);
    time_pair(s, &p, "", 6);
    tf_array *arrays[] = {&p.image, &p.data};
    for (int a = 0; a < TF_COUNT(arrays); a++)
        tf_rearrange(s->ctx, arrays[a], TF_FILE_ORDER, (tf_slab){0});
    plain_job forward = {geometry, false, s->threads, p.image,
                         tf_new_array(s->ctx, op->data, TF_FLOAT32)};
    plain_job back = {geometry, true, 1, tf_new_array(s->ctx, op->image, TF_FLOAT32), p.data};
    bench_report("plain_forward", bench_time(apply_plainly, &forward, 2));
    double alone = bench_time(apply_plainly, &back, 1);
    back.threads = s->threads;
    bench_report("plain_back", fmin(alone, bench_time(apply_plainly, &back, 1)));
    bench_report("difference", fmax(bench_difference(s->ctx, &p.projected, &forward.data),
                                    bench_difference(s->ctx, &p.back_projected, &back.image)));
}

static tf_scan cone_scan(const bench_setup *s) {
    tf_scan scan = bench_scan(s);
    double *angles = TF_NEW(s->ctx, double, s->views);
    for (int64_t v = 0; v < s->views; v++)
        angles[v] = 0.01 + 2 * scan.angles[v];
    scan.angles = angles;
    scan.source_distance = scan.detector_distance = 2.5 * (double)s->side;
    scan.pixel = scan.pixel_height = 2;
    return scan;
}

// An upright cone, one with a roll of a degree, and views from all over the sphere; and then the
// first two for a parallel beam.
void bench_oblique(const bench_setup *s) {
    static const char *const names[] = {"upright", "rolled", "any", "parallel", "parallel_rolled"};
    tf_scan scans[] = {cone_scan(s), cone_scan(s), cone_scan(s), bench_scan(s), bench_scan(s)};
    tf_view *views = TF_NEW(s->ctx, tf_view, s->views);
    for (int64_t v = 0; v < s->views; v++) {
        scans[2].roll = 2 * M_PI * tf_hashed_uniform(5, (uint64_t)v, 0);
        scans[2].tilt = 2 * M_PI * tf_hashed_uniform(6, (uint64_t)v, 0);
        views[v] = tf_circular_view(&scans[2], scans[2].angles[v]);
    }
    scans[2].vectors = views;
    scans[1].roll = scans[4].roll = M_PI / 180;
    pair pairs[TF_COUNT(scans)];
    for (int n = 0; n < TF_COUNT(scans); n++)
        pairs[n] = new_pair(s, (!tf_is_plain(&scans[n]) ? tf_oblique_beam
                                : tf_is_cone(&scans[n]) ? tf_cone_beam
                                                        : tf_parallel_beam)(
                                   s->ctx, tf_beam_of(s->ctx, &scans[n]), TF_FLOAT32));
    time_in_turn(s, pairs, names, TF_COUNT(pairs));
}

void bench_cone(const bench_setup *s) {
    tf_scan scan = cone_scan(s);
    compare_with_plain(s, tf_cone_beam(s->ctx, tf_beam_of(s->ctx, &scan), TF_FLOAT32),
                       &(plain_geometry){&scan, NULL, scan.image, {1, 1, 1}});
}

static plain_geometry mmr(const bench_setup *s) {
    tf_scanner *scanner = TF_NEW(s->ctx, tf_scanner, 1);
    *scanner =
        *tf_read_scanner(s->ctx, (tf_request){.path = tf_format(s->ctx, "%s/mmr.hs", s->folder)});
    scanner->views = s->views;
    return (plain_geometry){NULL,
                            scanner,
                            {3, {s->slices, s->side, s->side}},
                            {scanner->ring_spacing / 2, scanner->bin_size, scanner->bin_size}};
}

// With fewer views than the scanner has, they are spread evenly.
void bench_pet(const bench_setup *s) {
    plain_geometry g = mmr(s);
    compare_with_plain(
        s,
        tf_pet_projector(s->ctx, g.scanner,
                         (tf_pet_image){g.image, .voxel = {g.voxel[0], g.voxel[1], g.voxel[2]}},
                         TF_FLOAT32),
        &g);
}

// The Signa, with and without its 27 times of flight, on a few views that are spread evenly.
void bench_flight(const bench_setup *s) {
    tf_scanner scanner =
        *tf_read_scanner(s->ctx, (tf_request){.path = tf_format(s->ctx, "%s/signa.hs", s->folder)});
    scanner.views = s->views;
    tf_pet_image image = {{3, {s->slices, s->side, s->side}},
                          .voxel = {scanner.ring_spacing / 2, scanner.bin_size, scanner.bin_size}};
    const tf_scanner *scanners[] = {tf_without_timing(s->ctx, &scanner), &scanner};
    pair pairs[TF_COUNT(scanners)];
    for (int n = 0; n < TF_COUNT(pairs); n++)
        pairs[n] = new_pair(s, tf_pet_projector(s->ctx, scanners[n], image, TF_FLOAT32));
    time_in_turn(s, pairs, (const char *[]){"plain", "timed"}, TF_COUNT(pairs));
}

void bench_pet_share(const bench_setup *s) {
    plain_geometry g = mmr(s);
    report_share(
        s,
        tf_pet_projector(s->ctx, g.scanner,
                         (tf_pet_image){g.image, .voxel = {g.voxel[0], g.voxel[1], g.voxel[2]}},
                         TF_FLOAT32),
        "pet", (int)tf_ceil_div(s->subsets, 3), 5);
}
