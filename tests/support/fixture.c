#include "tests/support/fixture.h"

#include <math.h>
#include <stdlib.h>

typedef struct {
    tf_context ctx;
    void (*body)(tf_context *ctx);
} test;

static void run_body(void *argument) {
    test *t = argument;
    t->body(&t->ctx);
}

void with_context(void (*body)(tf_context *ctx)) {
    test t = {.body = body};
    tf_status status = tf_try(&t.ctx, run_body, &t);
    tf_context_clear(&t.ctx);
    if (status != TF_OK)
        fail_msg("%s", t.ctx.message);
}

void expect_ok(tf_context *ctx, const tf_session *session, tf_status status) {
    if (status != TF_OK)
        tf_fail(ctx, status, TF_NOWHERE, "%s", tf_error(session));
}

static void close_session(void *session) {
    tf_close(session);
}

tf_session *load_graph(tf_context *ctx, const char *xml) {
    tf_session *session = tf_own(ctx, tf_open(), close_session);
    expect_ok(ctx, session, tf_load_string(session, xml, "test.xml"));
    return session;
}

tf_session *open_graph(tf_context *ctx, const char *xml, bool fuse, bool rewrite, int threads) {
    tf_session *session = load_graph(ctx, xml);
    expect_ok(ctx, session, tf_set_option(session, TF_OPTION_FUSE, fuse));
    expect_ok(ctx, session, tf_set_option(session, TF_OPTION_REWRITE, rewrite));
    expect_ok(ctx, session, tf_set_option(session, TF_OPTION_THREADS, threads));
    expect_ok(ctx, session, tf_check(session));
    return session;
}

double distance_between(const double *got, const double *wanted, int64_t count) {
    double error = 0, size = 0;
    for (int64_t i = 0; i < count; i++) {
        error += (got[i] - wanted[i]) * (got[i] - wanted[i]);
        size += wanted[i] * wanted[i];
    }
    return sqrt(error / (size > 0 ? size : 1));
}

void use_stand_in(void) {
    setenv("TOMOFUSE_CUDA_DRIVER", STAND_IN, true);
    setenv("TOMOFUSE_NVRTC", STAND_IN, true);
    setenv("TOMOFUSE_CACHE", "", true);
}
