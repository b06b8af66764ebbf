// The measurements that are made in C. Each prints lines of a name and a number for bench/run.py.
#ifndef TF_BENCH_BENCH_H
#define TF_BENCH_BENCH_H

#include "geometry/circular.h"
#include "operators/operator.h"

typedef struct {
    tf_context *ctx;
    const char *folder; // of the graphs
    int threads;
    int64_t slices, side, views, subsets;
} bench_setup;

void bench_machine(const bench_setup *setup);
void bench_parallel(const bench_setup *setup);
void bench_fourier(const bench_setup *setup);
void bench_cone(const bench_setup *setup);
void bench_oblique(const bench_setup *setup);
void bench_flight(const bench_setup *setup);
void bench_pet(const bench_setup *setup);
void bench_parallel_share(const bench_setup *setup);
void bench_pet_share(const bench_setup *setup);
void bench_solvers(const bench_setup *setup);
void bench_updates(const bench_setup *setup);
void bench_priors(const bench_setup *setup);
void bench_tgv(const bench_setup *setup);

void bench_report(const char *name, double value);
// The shortest of several runs, in seconds.
double bench_time(void (*work)(void *), void *argument, int repeats);
// Repeatable numbers from 0 to 1, by position in memory.
tf_array bench_random(tf_context *ctx, tf_shape shape, tf_layout layout, uint64_t seed);
// Relative to the second, in the Euclidean norm. The layouts may differ.
double bench_difference(tf_context *ctx, tf_array *a, tf_array *b);

// Views evenly over half a turn, and a detector as wide as the image.
tf_scan bench_scan(const bench_setup *setup);
// A call for all the views, with scratch that also serves any subset.
tf_call bench_call(const bench_setup *setup, const tf_operator *op);

// Runs a graph through the public interface, with the setup's sizes as its params. In the
// assignments a comma stands for a space.
typedef struct {
    const char *name, *assignments;
    bool apart; // with --no-fuse
    // Called at each record after the first. Whatever it times takes turns with the generated code,
    // so that a machine whose speed drifts treats both alike.
    void (*between)(void *user);
    void *user;
} bench_graph;
typedef struct {
    tf_session *session;
    double seconds; // of an iteration: the shortest stretch between two records, over its length
} bench_run;
bench_run bench_run_graph(const bench_setup *setup, bench_graph graph);
tf_array bench_result(tf_context *ctx, bench_run run, const char *id, tf_layout layout);

#endif
