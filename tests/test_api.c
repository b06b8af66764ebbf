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

static int read_ramp(const tf_box *box, double *values, void *fails) {
    for (int64_t i = 0; i < box->count[0]; i++)
        for (int64_t j = 0; j < box->count[1]; j++)
            *values++ = (double)(10 * (box->first[0] + i * box->step) + box->first[1] + j);
    return *(int *)fails;
}

TEST(a_reader_gives_the_part_that_is_kept) {
    tf_session *session =
        load_graph(ctx, "<graph><data id='b' views='1:6:2' columns='2:4' save='true'/></graph>");
    int fails = 1;
    assert_int_equal(tf_bind_reader(session, "b", 2, (int64_t[]){6, 5}, read_ramp, &fails), TF_OK);
    expect_refusal(session, tf_run(session), "could not be read");
    fails = 0;
    double b[6];
    assert_int_equal(tf_run(session), TF_OK);
    assert_int_equal(tf_read_result(session, "b", b), TF_OK);
    assert_memory_equal(b, ((double[]){12, 13, 32, 33, 52, 53}), sizeof b);
}

TEST(a_sparse_matrix_is_checked_and_applied) {
    tf_session *session =
        load_graph(ctx, "<graph><data id='M'/><operator id='A' type='matrix' data='M'/></graph>");
    int32_t columns[] = {2, 0, 1};
    tf_sparse_matrix matrix = {2, 3, (int64_t[]){0, 2, 3}, columns, (double[]){1, 2, 3}};
    float x[] = {1, 10, 100}, y[2];
    tf_tensor image = {x, false, 1, {3}}, data = {y, false, 1, {2}};
    assert_int_equal(tf_bind_sparse(session, "M", &matrix), TF_OK);
    expect_refusal(session, tf_check(session), "in row 0");
    columns[0] = 0, columns[1] = 2;
    assert_int_equal(tf_apply_operator(session, "A", 0, &image, &data), TF_OK);
    assert_true(y[0] == 201 && y[1] == 30);
    assert_int_equal(tf_apply_operator(session, "A", 1, &data, &image), TF_OK);
    assert_true(x[0] == 201 && x[1] == 90 && x[2] == 402);
    expect_refusal(session, tf_apply_operator(session, "A", 1, &image, &data), "the shape 2");
    expect_refusal(session, tf_apply_operator(session, "M", 0, &image, &data), "is neither");
}

TEST(a_graph_is_completed_around_what_it_gives) {
    tf_session *session = load_graph(
        ctx, "<graph><param id='alpha' value='7'/><data id='b' bin='2'/><operator id='A' "
             "type='parallel-beam' angles='linspace(0, 150, 6)' centre='3.25'/></graph>");
    const char *xml;
    expect_refusal(session, tf_complete_graph(session, &xml), "with a file or a bound array");
    int fails = 0;
    assert_int_equal(tf_bind_reader(session, "b", 2, (int64_t[]){6, 8}, read_ramp, &fails), TF_OK);
    assert_int_equal(tf_complete_graph(session, &xml), TF_OK);
    tf_session *whole = load_graph(ctx, xml);
    assert_int_equal(tf_bind_reader(whole, "b", 2, (int64_t[]){6, 8}, read_ramp, &fails), TF_OK);
    const char *const names[] = {"tv.weight", "A.centre", "A.detector", "x.voxel-size"};
    for (int n = 0; n < TF_COUNT(names); n++) {
        const double *values;
        int64_t count;
        assert_int_equal(tf_read_numbers(whole, names[n], &values, &count), TF_OK);
        assert_true(count == 1 + (n == 3) && values[0] == ((double[]){7, 3.25, 4, 2})[n]);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_run_gives_its_result_and_history),
        cmocka_unit_test(a_reader_gives_the_part_that_is_kept),
        cmocka_unit_test(a_sparse_matrix_is_checked_and_applied),
        cmocka_unit_test(a_graph_is_completed_around_what_it_gives),
        cmocka_unit_test(calls_out_of_turn_are_refused),
        cmocka_unit_test(a_run_leaves_the_floating_point_mode_alone),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
