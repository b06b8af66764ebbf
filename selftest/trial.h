// Runs one of the self-test's graphs on the session's device and on the CPU, and compares them.
#ifndef TF_SELFTEST_TRIAL_H
#define TF_SELFTEST_TRIAL_H

#include "base/shape.h"

typedef struct {
    const char *id;
    tf_shape shape;
    double difference; // as a fraction of the norm
    bool agrees;
    double seconds[2]; // of a timed solver's iteration: on the device, and on the CPU
} tf_outcome;

typedef struct {
    tf_session *session;
    const char *path;
    bool is_timed;
    const char *assignment; // as for tf_set; or NULL
    TF_LIST(tf_outcome) outcomes;
    int64_t views;       // of a timed graph's projector
    const char *failure; // if a run ended early
} tf_trial;

void tf_run_selftest_trial(tf_context *ctx, tf_trial *trial);

#endif
