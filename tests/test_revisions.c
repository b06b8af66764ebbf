// A session whose graph is changed and run again: what it keeps, and what it frees.
#include <malloc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "tests/support/fixture.h"

enum { VOXELS = 12 * 12 };

static const char graph[] =
    "<graph version='1'><param id='alpha' value='1'/><param id='top' value='1'/>"
    "<operator id='A' type='parallel-beam' detector='12' angles='linspace(0, 170, 18)'/>"
    "<operator id='B' type='blur' sigma='1'/><data id='b' value='top * A(phantom(A))'/>"
    "<function id='fit' type='least-squares' operator='A' data='b'/>"
    "<function id='ridge' type='l2-squared' weight='alpha'/>"
    "<function id='smooth' type='l2-squared' operator='B'/><partition id='views' subsets='3'/>"
    "<estimator id='G' type='saga' partition='views'/>"
    "<solver id='first' type='fbp' minimise='fit'/>"
    "<solver id='x' type='gd' minimise='fit ridge smooth' estimator='G' initial='first' "
    "iterations='4'/></graph>";

static double resident_bytes(void) {
    char line[100] = "";
    FILE *file = fopen("/proc/self/statm", "r");
    assert_non_null(fgets(line, sizeof line, file));
    fclose(file);
    return strtod(strchr(line, ' '), NULL) * (double)sysconf(_SC_PAGESIZE);
}

TEST(memory_stays_level_over_a_thousand_changes) {
#ifdef __SANITIZE_ADDRESS__
    skip(); // it holds on to what is freed
#endif
    static const char fit[] =
        "<graph version='1'><data id='b' value='1 + zeros(200, 200)'/>"
        "<function id='fit' type='least-squares' data='b' weight='1'/>"
        "<solver id='x' type='gd' minimise='fit' step='0.1' iterations='2'/></graph>";
    tf_session *session = tf_open();
    expect_ok(ctx, session, tf_set_option(session, TF_OPTION_THREADS, 1));
    expect_ok(ctx, session, tf_set_option(session, TF_OPTION_KEEP_DATA, 1));
    expect_ok(ctx, session, tf_load_string(session, fit, "test.xml"));
    double heap = 0, resident = 0;
    for (int change = -24; change < 1000; change++) {
        if (change == 0)
            heap = (double)mallinfo2().uordblks, resident = resident_bytes();
        // A new weight needs new code, which takes most of the time, so most weights come again.
        int weight = change > 0 && change % 40 ? change % 4 : change;
        char assignment[40];
        snprintf(assignment, sizeof assignment, "fit.weight=1 + %d / 1000", weight);
        expect_ok(ctx, session, tf_set(session, assignment));
        expect_ok(ctx, session, tf_run(session));
    }
    heap = (double)mallinfo2().uordblks - heap, resident = resident_bytes() - resident;
    print_message("the heap grew by %.0f bytes, and the resident size by %.0f\n", heap, resident);
    tf_close(session);
    assert_true(heap < 2e5 && resident < 4e6);
}

static void run_into(tf_context *ctx, tf_session *session, double *x) {
    expect_ok(ctx, session, tf_run(session));
    expect_ok(ctx, session, tf_read_result(session, "x", x));
}

// Each change leaves other nodes as they were, so results rest on several revisions at once.
TEST(a_changed_graph_gives_what_a_fresh_session_does) {
    static const char *const changes[] = {
        "alpha=2",   "views.subsets=6", "alpha=nonsense",    "alpha=3",         "B.sigma=2",
        "top=2",     "A.centre=5",      "x.initial=b",       "x.initial=first", "views.subsets=3",
        "A.centre=", "first.minimise=", "first.minimise=fit"};
    tf_session *session = open_graph(ctx, graph, true, true, 1);
    double got[VOXELS], wanted[VOXELS];
    int refusals = 0;
    run_into(ctx, session, got);
    for (int c = 0; c < TF_COUNT(changes); c++) {
        expect_ok(ctx, session, tf_set(session, changes[c]));
        if (tf_check(session) != TF_OK) {
            refusals++;
            continue;
        }
        tf_session *fresh = open_graph(ctx, graph, true, true, 1);
        for (int earlier = 0; earlier <= c; earlier++)
            expect_ok(ctx, fresh, tf_set(fresh, changes[earlier]));
        run_into(ctx, fresh, wanted);
        tf_release(ctx, fresh);
        run_into(ctx, session, got);
        assert_true(distance_between(got, wanted, VOXELS) < 1e-6);
        const tf_progress *record;
        expect_ok(ctx, session, tf_read_record(session, "first", 1, &record));
        assert_string_equal(record->solver, "first");
    }
    assert_int_equal(refusals, 3);
}

TEST(what_a_call_returned_lasts_as_the_header_says) {
    tf_session *session = open_graph(ctx, graph, true, true, 1);
    const char *ids, *text;
    const tf_progress *record;
    expect_ok(ctx, session, tf_run(session));
    expect_ok(ctx, session, tf_result_ids(session, &ids));
    expect_ok(ctx, session, tf_explain(session, TF_EMIT_GRAPH, &text));
    expect_ok(ctx, session, tf_read_record(session, "x", 1, &record));
    for (int change = 0; change < 3; change++) {
        expect_ok(ctx, session, tf_set(session, tf_format(ctx, "A.centre=%d", change)));
        expect_ok(ctx, session, tf_check(session));
    }
    assert_int_equal(record->iteration, 3);
    const char *solver = record->solver;
    expect_ok(ctx, session, tf_run(session));
    assert_string_equal(solver, "x");
    assert_string_equal(ids, "first x");
    assert_non_null(strstr(text, "linspace(0, 170, 18)"));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(memory_stays_level_over_a_thousand_changes),
        cmocka_unit_test(a_changed_graph_gives_what_a_fresh_session_does),
        cmocka_unit_test(what_a_call_returned_lasts_as_the_header_says),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
