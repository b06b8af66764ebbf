#include "selftest/trial.h"

#include <math.h>

#include "base/array.h"
#include "engine/api/trials.h"

// Both are far above rounding, and far below what a wrong weight gives.
static const double float32_tolerance = 2e-4, float64_tolerance = 1e-9;

typedef struct {
    tf_context *ctx;
    tf_trial *trial;
    tf_session *sides[2]; // the device, and the CPU
} pair;

static void expect(const pair *p, int side, tf_status status) {
    if (status != TF_OK)
        tf_fail(p->ctx, status, TF_NOWHERE, "%s%s", side ? "on the CPU, " : "",
                tf_error(p->sides[side]));
}

// The CPU fuses only where its time is the baseline; unfused, it is a second opinion even on
// itself. A rewrite would notice that a timed solver projects one image again and again.
static void run_side(pair *p, int side) {
    const tf_trial *t = p->trial;
    tf_session *own = p->sides[side] = tf_open_helper(t->session, NULL, true);
    tf_session_facts facts = tf_facts_of(t->session);
    bool is_baseline = t->is_timed && facts.on_gpu;
    expect(p, side, tf_set_option(own, TF_OPTION_THREADS, facts.threads));
    expect(p, side, tf_set_option(own, TF_OPTION_REWRITE, !t->is_timed));
    expect(p, side, tf_set_option(own, TF_OPTION_FUSE, !side || is_baseline));
    if (side)
        expect(p, side, tf_set_option(own, TF_OPTION_DEVICE, TF_DEVICE_CPU));
    expect(p, side, tf_load_file(own, t->path));
    if (t->assignment)
        expect(p, side, tf_set(own, t->assignment));
    expect(p, side, tf_run(own));
}

static tf_array result_on(const pair *p, int side, const char *id) {
    tf_tensor tensor = {0};
    expect(p, side, tf_read_tensor(p->sides[side], id, &tensor));
    tf_shape shape = {.rank = tensor.rank};
    memcpy(shape.dim, tensor.shape, sizeof tensor.shape);
    tf_array array = tf_new_array(p->ctx, shape, tensor.is_double ? TF_FLOAT64 : TF_FLOAT32);
    tensor.data = array.data;
    expect(p, side, tf_read_tensor(p->sides[side], id, &tensor));
    return array;
}

// Between the last two records, since the first iteration loads the code. It is NaN for data.
static double iteration_seconds(const pair *p, int side, const char *id) {
    const tf_history *history = tf_trial_history(p->sides[side], id);
    if (history->records.count < 2)
        return NAN;
    const tf_progress *last = &history->records.at[history->records.count - 1];
    return (last->seconds - last[-1].seconds) / (double)(last->iteration - last[-1].iteration);
}

static tf_outcome compare(const pair *p, const char *id) {
    tf_array got = result_on(p, 0, id), wanted = result_on(p, 1, id);
    double error = 0, size = 0;
    for (int64_t i = 0, count = tf_elements(got.shape); i < count; i++) {
        double value = tf_get(wanted.data, got.dtype, i),
               miss = tf_get(got.data, got.dtype, i) - value;
        error += miss * miss, size += value * value;
    }
    double difference = sqrt(error / size);
    tf_outcome outcome = {id,
                          got.shape,
                          difference,
                          difference <=
                              (got.dtype == TF_FLOAT64 ? float64_tolerance : float32_tolerance),
                          {iteration_seconds(p, 0, id), iteration_seconds(p, 1, id)}};
    tf_free_array(p->ctx, &got);
    tf_free_array(p->ctx, &wanted);
    return outcome;
}

static void run_pair(void *argument) {
    pair *p = argument;
    run_side(p, 0);
    run_side(p, 1);
    const char *text;
    expect(p, 0, tf_result_ids(p->sides[0], &text));
    tf_names ids = tf_split(p->ctx, text);
    TF_EACH (id, ids)
        TF_PUSH(p->ctx, p->trial->outcomes, compare(p, *id));
    const double *range;
    int64_t rank;
    if (p->trial->is_timed) {
        expect(p, 0, tf_read_numbers(p->sides[0], "A.range", &range, &rank));
        p->trial->views = (int64_t)range[0];
    }
}

// Each trial opens the device anew, so that a fault which spoils its context need not end the rest.
void tf_run_selftest_trial(tf_context *ctx, tf_trial *trial) {
    pair p = {ctx, trial, {0}};
    tf_check_stop(ctx);
    tf_status status = tf_try(ctx, run_pair, &p);
    if (status == TF_STOPPED)
        tf_fail_again(ctx);
    trial->failure = status == TF_OK ? NULL : tf_format(ctx, "%s", ctx->message);
    tf_release(ctx, p.sides[0]);
    tf_release(ctx, p.sides[1]);
}
