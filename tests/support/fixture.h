// cmocka, and a context for each test in which a failure of the engine fails the test.
#ifndef TF_TESTS_SUPPORT_FIXTURE_H
#define TF_TESTS_SUPPORT_FIXTURE_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "base/context.h"

// Runs `body` with a fresh context, and clears it afterwards.
void with_context(void (*body)(tf_context *ctx));

#define TEST(name)                                                                                 \
    static void name##_body(tf_context *ctx);                                                      \
    static void name(void **state) {                                                               \
        (void)state;                                                                               \
        with_context(name##_body);                                                                 \
    }                                                                                              \
    static void name##_body(tf_context *ctx)

// A checked session, which the context closes.
tf_session *open_graph(tf_context *ctx, const char *xml, bool fuse, bool rewrite, int threads);
// The same with the default options, and not yet checked.
tf_session *load_graph(tf_context *ctx, const char *xml);
void expect_ok(tf_context *ctx, const tf_session *session, tf_status status);
// The relative distance from `wanted`, in the Euclidean norm.
double distance_between(const double *got, const double *wanted, int64_t count);
// From now on, TF_DEVICE_CUDA is the stand-in in tests/gpu/.
void use_stand_in(void);

#endif
