#include <string.h>

#include "tests/support/fixture.h"

static const char graph[] =
    "<graph version='1'><param id='top' value='3'/><data id='b' value='linspace(1, top, 3)'/>"
    "<function id='fit' type='least-squares' data='b'/>"
    "<solver id='x' type='gd' minimise='fit' step='0.5' iterations='2'/></graph>";

static void count_records(const tf_progress *progress, void *count) {
    *(int *)count += progress->recorded;
}

TEST(a_run_gives_its_result_and_history) {
    tf_session *session = open_graph(ctx, graph, true, true, 1);
    int records = 0, rank;
    tf_on_progress(session, count_records, &records);
    assert_int_equal(tf_run(session), TF_OK);
    int64_t shape[4];
    double x[3];
    assert_int_equal(tf_result_shape(session, "x", &rank, shape), TF_OK);
    assert_true(rank == 1 && shape[0] == 3);
    assert_int_equal(tf_read_result(session, "x", x), TF_OK);
    assert_true(x[0] == 0.75 && x[1] == 1.5 && x[2] == 2.25);
    const tf_progress *record;
    assert_int_equal(records, 3);
    assert_int_equal(tf_read_record(session, "x", 2, &record), TF_OK);
    assert_true(record->last && record->iteration == 2 && record->objective == 7.0 / 16);
    assert_int_equal(tf_read_record(session, "x", 3, &record), TF_OK);
    assert_null(record);
}

static void expect_refusal(const tf_session *session, tf_status status, const char *words) {
    assert_int_equal(status, TF_BAD_INPUT);
    assert_non_null(strstr(tf_error(session), words));
}

TEST(calls_out_of_turn_are_refused) {
    (void)ctx;
    tf_session *session = tf_open();
    expect_refusal(session, tf_run(session), "no graph");
    expect_refusal(session, tf_load_string(session, NULL, "a.xml"), "NULL");
    assert_int_equal(tf_load_string(session, graph, "a.xml"), TF_OK);
    expect_refusal(session, tf_load_string(session, graph, "a.xml"), "only one graph");
    expect_refusal(session, tf_save(session, "unwritten.h5"), "has not run");
    assert_int_equal(tf_set(session, "top=5"), TF_OK);
    assert_int_equal(tf_run(session), TF_OK);
    assert_string_equal(tf_error(session), "");
    expect_refusal(session, tf_set_option(session, TF_OPTION_FUSE, 0),
                   "before the graph is checked");
    expect_refusal(session, tf_read_result(session, "b", NULL), "neither a solver");
    tf_close(session);
}

// The engine flushes subnormal numbers while it runs, and must not leave that behind.
TEST(a_run_leaves_the_floating_point_mode_alone) {
    assert_int_equal(tf_run(open_graph(ctx, graph, true, true, 2)), TF_OK);
    volatile float tiny = 1e-38F;
    tiny /= 16;
    assert_true(tiny * 16 > 0);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_run_gives_its_result_and_history),
        cmocka_unit_test(calls_out_of_turn_are_refused),
        cmocka_unit_test(a_run_leaves_the_floating_point_mode_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
