// Slabs are planned and run with no MPI, one after another in one process.
#include "engine/api/session.h"
#include "engine/evaluate/evaluator.h"
#include "tests/support/fixture.h"

enum { SLICES = 20, PLANE = 16 * 16, SLABS = 3 };

static const char graph[] =
    "<graph version='1'>"
    "<operator id='A' type='parallel-beam' detector='20 16' angles='linspace(0, 170, 18)'/>"
    "<data id='b' value='A(phantom(A))'/>"
    "<function id='fit' type='least-squares' operator='A' data='b'/>"
    "<function id='prior' type='l2-squared'/>"
    "<solver id='x' type='pgd' minimise='fit prior' iterations='5'/></graph>";

typedef struct {
    tf_session *session;
    tf_part part;
    float *image;
    tf_slab slab;
    int deepest_halo;
} slab_run;

static void plan_slab(void *argument) {
    slab_run *s = argument;
    tf_revision *revision = s->session->revision;
    tf_plan_slabs(revision, s->part);
    const tf_plan *plan = tf_draft_plan(revision, tf_find_node(revision->graph, "x"));
    TF_EACH (step, plan->steps) {
        s->slab = (*step)->halo ? (*step)->slab : s->slab;
        s->deepest_halo = (int)tf_max(s->deepest_halo, (*step)->halo);
    }
}

static void run_slab(void *argument) {
    slab_run *s = argument;
    plan_slab(s);
    tf_run_graph(s->session->runner, INT64_MAX);
    const tf_array *x =
        tf_result_so_far(s->session->runner, tf_find_node(s->session->revision->graph, "x"));
    s->slab = x->slab;
    tf_read_planes(x, 0, x->slab.count, s->image + x->slab.first * PLANE);
}

TEST(slabs_in_turn_make_the_whole_image) {
    tf_session *whole = open_graph(ctx, graph, true, true, 1);
    double *wanted = TF_NEW(ctx, double, (int64_t)SLICES *PLANE),
           *got = TF_NEW(ctx, double, (int64_t)SLICES *PLANE);
    expect_ok(ctx, whole, tf_run(whole));
    expect_ok(ctx, whole, tf_read_result(whole, "x", wanted));
    float *image = TF_NEW(ctx, float, (int64_t)SLICES *PLANE);
    for (int index = 0; index < SLABS; index++) {
        slab_run s = {open_graph(ctx, graph, true, true, 1), {index, SLABS}, image};
        expect_ok(ctx, s.session, tf_try(&s.session->ctx, run_slab, &s));
        assert_int_equal(s.slab.count, index ? 7 : 6);
    }
    for (int i = 0; i < SLICES * PLANE; i++)
        got[i] = image[i];
    assert_true(distance_between(got, wanted, (int64_t)SLICES * PLANE) < 1e-6);
}

TEST(a_stencil_gets_halos_only_towards_its_neighbours) {
    for (int index = 0; index < SLABS; index++) {
        slab_run s = {open_graph(ctx, graph, true, true, 1), {index, SLABS}};
        expect_ok(ctx, s.session, tf_set(s.session, "prior.type=total-variation"));
        expect_ok(ctx, s.session, tf_check(s.session));
        expect_ok(ctx, s.session, tf_try(&s.session->ctx, plan_slab, &s));
        assert_true(s.deepest_halo > 0);
        assert_int_equal(s.slab.below, index > 0 ? s.deepest_halo : 0);
        assert_int_equal(s.slab.above, index < SLABS - 1 ? s.deepest_halo : 0);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(slabs_in_turn_make_the_whole_image),
        cmocka_unit_test(a_stencil_gets_halos_only_towards_its_neighbours),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
