// Random solvers, full of what fusion could get wrong, must give what the interpreter gives:
// arrays read after they are overwritten, shifts of fresh results, reductions, branches, loops,
// tables and operators.
#include <stdlib.h>

#include "base/random.h"
#include "engine/api/session.h"
#include "tests/support/fixture.h"
#include "tests/support/interpreter.h"

enum { ITERATIONS = 3, FIRST_ON_GPU = 50000 };

typedef struct {
    tf_context *ctx;
    tf_twister random;
    int rank;
    bool has_operators;
} author;

static int pick(author *a, int count) {
    return (int)(tf_twister_uniform(&a->random) * count);
}

static const char *one_of(author *a, const char *words) {
    tf_names names = tf_split(a->ctx, words);
    return names.at[pick(a, names.count)];
}

static const char *array_expression(author *a, int depth);

static const char *scalar_expression(author *a, int depth) {
    if (depth <= 0 || pick(a, 3))
        return one_of(a, "0.5 -0.25 s (k/3) cos(s)");
    const char *first = array_expression(a, depth - 1);
    if (pick(a, 3) == 0)
        return tf_format(a->ctx, "sin(dot(%s, %s) / 1e5)", first, array_expression(a, depth - 1));
    return tf_format(a->ctx, "sin(%s(%s + 0*u) / 99)", one_of(a, "sum max min norm"), first);
}

static const char *offset(author *a) {
    tf_text text = {.ctx = a->ctx};
    for (int axis = 0; axis < a->rank; axis++)
        tf_print(&text, ", %s", one_of(a, "0 0 1 -1 1 -1 2"));
    return text.at;
}

// Each goes to another shape or basis, and back.
static const char *along_an_axis(author *a, const char *array) {
    switch (pick(a, 5)) {
    case 0: return tf_format(a->ctx, "(sum(%s + 0*u, 0) / 20 + 0*u)", array);
    case 1: return tf_format(a->ctx, "resample(resample(%s + 0*u, [3, 11]), u)", array);
    case 2: return tf_format(a->ctx, "wavelet(%s + 0*u, %d, 1)", array, 1 + pick(a, 3));
    case 3:
        return tf_format(a->ctx, "reshape(shift(reshape(%s + 0*u, [sum(1 + 0*u)]), 1), u)", array);
    default: return tf_format(a->ctx, "shift_along(%s + 0*u, %d, -1)", array, pick(a, a->rank));
    }
}

static const char *array_expression(author *a, int depth) {
    if (depth <= 0)
        return one_of(a, "x x a a c c u table[i] table[mod(k,N)]");
    const char *first = array_expression(a, depth - 1),
               *second = array_expression(a, depth - 1 - pick(a, 2));
    switch (pick(a, a->has_operators ? 14 : 9)) {
    case 0:
    case 1: return tf_format(a->ctx, "(%s %s %s)", first, one_of(a, "+ -"), second);
    case 2: return tf_format(a->ctx, "(%s * %s)", scalar_expression(a, depth - 1), first);
    case 3:
    case 4: return tf_format(a->ctx, "(shift(%s%s) - %s / 2)", first, offset(a), second);
    case 5: return tf_format(a->ctx, "%s(%s, %s)", one_of(a, "min max"), first, second);
    case 6: return tf_format(a->ctx, "(%s(%s) * %s)", one_of(a, "sin cos tanh"), first, second);
    case 7: return tf_format(a->ctx, "where(inside(u%s), %s, %s)", offset(a), first, second);
    case 8: return tf_format(a->ctx, "(%s / sqrt(1 + %s^2))", first, second);
    case 9: return tf_format(a->ctx, "((grad(f[i], %s) - grad(f[i], %s)) / 200)", first, second);
    case 10: return tf_format(a->ctx, "(grad(f[i], %s) / 200 - table[i])", first);
    case 11: return along_an_axis(a, first);
    case 12: return tf_format(a->ctx, "log1p(expm1(tanh(%s))^2)", first);
    default: return tf_format(a->ctx, "(grad(f, %s) / 400 + %s)", first, second);
    }
}

static void write_statements(author *a, tf_text *out, int count, int depth) {
    for (int n = 0; n < count; n++) {
        int kind = pick(a, depth ? 10 : 8);
        if (kind >= 8) {
            tf_print(out, "%s\n",
                     kind == 8    ? pick(a, 2) ? "if mod(k, 2) == 1" : "if s > 0.3"
                     : pick(a, 2) ? "repeat 3"
                                  : "repeat k");
            write_statements(a, out, 1 + pick(a, 3), depth - 1);
            if (kind == 8 && pick(a, 2)) {
                tf_print(out, "else\n");
                write_statements(a, out, 1, 0);
            }
            tf_print(out, "end\n");
        } else if (kind == 7) {
            tf_print(out, "s = %s\n", scalar_expression(a, 2));
        } else if (kind == 6 && a->has_operators) {
            tf_print(out, "table[i] = table[i] / 2 + grad(f[i], %s) / 200\n",
                     array_expression(a, 1));
        } else {
            const char *target = one_of(a, pick(a, 4) ? "x a c" : "x table[i]");
            tf_print(out, "%s = %s\n", target, array_expression(a, pick(a, 4)));
        }
    }
}

static const char *random_graph(author *a, const char *detector) {
    tf_text out = {.ctx = a->ctx};
    tf_print(&out, "<graph version='1' precision='double'><define element='solver' type='random'>\n"
                   "<attribute name='u'/><state name='a' value='u'/><state name='c' value='u^2'/>\n"
                   "<state name='s' value='0.7'/><state name='table' per='subset'/><iterate>\n"
                   "i = draw()\nsmooth = f\n");
    write_statements(a, &out, 3 + pick(a, 5), 2);
    tf_print(&out,
             "x = x + (a - c) / 4 + s\n</iterate></define>\n"
             "<operator id='A' type='parallel-beam' detector='%s' angles='0 25 70 100 160'/>\n"
             "<data id='u' value='noise(A)'/><data id='b' value='noise(A(u), 1)'/>\n"
             "<function id='fit' type='least-squares' operator='A' data='b'/><partition id='views' "
             "subsets='3'/>\n"
             "<solver id='x' type='random' minimise='fit' partition='views' u='u' initial='u / 2' "
             "iterations='%d'\n"
             "record-every='0'/></graph>",
             detector, ITERATIONS);
    return out.at;
}

typedef struct {
    tf_session *session;
    const double *values;
    int64_t count;
} meaning;

static void find_meaning(void *argument) {
    meaning *m = argument;
    tf_revision *revision = m->session->revision;
    revision->phase = TF_RUNNING;
    tf_compute(revision, tf_find_node(revision->graph, "u"));
    tf_compute(revision, tf_find_node(revision->graph, "b"));
    const tf_lowered *lowered = tf_lower_node(revision, tf_find_node(revision->graph, "x"));
    interpreter in = {.ctx = revision->ctx};
    for (int step = 0; step < 2 + ITERATIONS; step++)
        interpret(&in, &lowered->program->sections[tf_min(step, TF_ITERATE)]);
    m->values = variable_values(&in, lowered->results.at[0].parts.at[0]);
    m->count = tf_elements(lowered->results.at[0].shape);
}

static tf_session *open_for_gpu(tf_context *ctx, const char *xml) {
    tf_session *session = load_graph(ctx, xml);
    expect_ok(ctx, session, tf_set_option(session, TF_OPTION_DEVICE, TF_DEVICE_CUDA));
    return session;
}

static void check_graph(tf_context *ctx, const char *xml, int seed) {
    bool fuse = seed % 5 != 4;
    meaning m = {.session = open_graph(ctx, xml, fuse, true, 1 + seed % 3)};
    expect_ok(ctx, m.session, tf_try(&m.session->ctx, find_meaning, &m));
    tf_session *session = seed >= FIRST_ON_GPU ? open_for_gpu(ctx, xml) : m.session;
    tf_status status = tf_run(session);
    double *got = TF_NEW(ctx, double, m.count);
    if (status == TF_OK)
        status = tf_read_result(session, "x", got);
    double error = distance_between(got, m.values, m.count);
    if (status != TF_OK || !(error < 1e-9))
        tf_refuse(ctx, TF_NOWHERE, "seed %d is off by %g. %s\n%s", seed, error, tf_error(session),
                  xml);
    tf_release(ctx, session);
    tf_release(ctx, m.session);
}

// TOMOFUSE_ROUNDS multiplies the number of programs, for a longer search by hand.
static void check_family(tf_context *ctx, const char *detector, int rank, bool has_operators,
                         int first, int count) {
    const char *rounds = getenv("TOMOFUSE_ROUNDS");
    for (int seed = first; seed < first + count * (rounds ? strtol(rounds, NULL, 10) : 1); seed++) {
        author a = {.ctx = ctx, .rank = rank, .has_operators = has_operators};
        tf_twister_seed(&a.random, (uint32_t)seed);
        check_graph(ctx, random_graph(&a, detector), seed);
    }
}

TEST(small_programs_with_z_innermost) {
    check_family(ctx, "9 7", 3, true, 0, 15);
}

TEST(small_programs_in_file_order) {
    check_family(ctx, "3 11", 3, true, 10000, 8);
    check_family(ctx, "13", 2, true, 20000, 8);
}

// These arrays are large enough for their kernels to wait, and run as a wavefront.
TEST(programs_that_run_as_wavefronts) {
    check_family(ctx, "11 40", 3, false, 30000, 6);
    check_family(ctx, "131", 2, false, 40000, 4);
}

// There, stencils are redone at their shifts, and the last turns of loops are peeled.
TEST(programs_on_the_stand_in_for_a_gpu) {
    check_family(ctx, "9 7", 3, false, FIRST_ON_GPU, 4);
    check_family(ctx, "13", 2, true, 2 * FIRST_ON_GPU, 2);
}

int main(void) {
    use_stand_in();
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(small_programs_with_z_innermost),
        cmocka_unit_test(small_programs_in_file_order),
        cmocka_unit_test(programs_that_run_as_wavefronts),
        cmocka_unit_test(programs_on_the_stand_in_for_a_gpu),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
