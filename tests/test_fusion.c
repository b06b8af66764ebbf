// What the compiler makes of the library's methods: their kernels, projections and buffers.
#include "engine/api/session.h"
#include "tests/support/fixture.h"

enum { IMAGE_BYTES = 4 * 16 * 48 * 48, SINOGRAM_BYTES = 4 * 60 * 16 * 48 };

typedef struct {
    tf_session *session;
    const tf_plan *plan;
} compilation;

static void compile(void *argument) {
    compilation *c = argument;
    tf_revision *revision = c->session->revision;
    c->plan = tf_compile(tf_lower_node(revision, tf_find_node(revision->graph, "x"))->program,
                         revision->options);
}

typedef struct {
    const char *solver, *estimator, *terms, *options;
    bool apart, plain; // --no-fuse, --no-rewrite
} method;

static const tf_plan *plan_of(tf_context *ctx, method m) {
    const char *xml = tf_format(
        ctx,
        "<graph version='1'><operator id='A' type='parallel-beam' detector='16 48' "
        "angles='linspace(0, 177, 60)'/>"
        "<data id='b' value='A(phantom(A))'/><function id='fit' type='least-squares' operator='A' "
        "data='b'/>"
        "<function id='tv' type='total-variation'/><function id='box' type='box' lower='0'/>"
        "<function id='ridge' type='l2-squared'/><function id='rdp' type='rdp' "
        "epsilon='1'/><partition id='views' subsets='10'/>"
        "<estimator id='G' type='%s' partition='views' %s/>"
        "<solver id='x' type='%s' minimise='%s' estimator='G' step='0.001' passes='1'/></graph>",
        m.estimator, m.options ? m.options : "", m.solver, m.terms);
    compilation c = {open_graph(ctx, xml, !m.apart, !m.plain, 2), NULL};
    expect_ok(ctx, c.session, tf_try(&c.session->ctx, compile, &c));
    return c.plan;
}

// An iteration's steps, down the side of each branch that is not a snapshot: F and B are forward
// and back projections, with + if a kernel is fused in; k is a kernel, and w one that can wait.
static void spell_block(tf_text *out, const tf_block *block) {
    TF_EACH (each, *block) {
        const tf_region *region = *each;
        if (region->kind != TF_REGION_BASIC) {
            tf_print(out, region->kind == TF_REGION_LOOP ? "(" : "");
            spell_block(out, region->kind == TF_REGION_LOOP ? &region->body : &region->otherwise);
            tf_print(out, region->kind == TF_REGION_LOOP ? ")" : "");
            continue;
        }
        TF_EACH (step, region->schedule->steps) {
            const tf_value *application = (*step)->application;
            if (application)
                tf_print(out, "%s%s", application->op == TF_OP_APPLY ? "F" : "B",
                         (*step)->kernel ? "+" : "");
            else
                tf_print(out, (*step)->can_queue ? "w" : "k");
        }
    }
}

static const char *steps_of(tf_context *ctx, method m) {
    tf_text text = {.ctx = ctx};
    spell_block(&text, &plan_of(ctx, m)->program->sections[TF_ITERATE]);
    return tf_string(&text);
}

static int64_t count_slots(const tf_plan *plan, int64_t bytes) {
    int64_t count = 0;
    TF_EACH (slot, plan->slots)
        count += slot->bytes == bytes;
    return count;
}

static const char *written_by(tf_context *ctx, const tf_kernel *kernel) {
    tf_names names = {0};
    TF_EACH (access, kernel->accesses)
        if (access->writes)
            TF_PUSH(ctx, names, access->storage->name);
    return tf_join(ctx, &names, " ");
}

// With its table left as images, so that the table's copy is in image space too.
TEST(sagas_arithmetic_table_step_and_box_are_one_kernel) {
    method saga = {"pgd", "saga", "fit box", .plain = true};
    assert_string_equal(steps_of(ctx, saga), "F+B+");
    const tf_kernel *kernel =
        plan_of(ctx, saga)->program->sections[TF_ITERATE].at[0]->schedule->steps.at[1]->kernel;
    assert_string_equal(written_by(ctx, kernel), "G.total G.table x");
    assert_int_equal(kernel->accesses.count, 3);
    saga.apart = true;
    assert_string_equal(steps_of(ctx, saga), "FkBkkkkkkkk");
}

TEST(tables_are_kept_in_data_space) {
    const char *estimators[] = {"sag", "saga"};
    for (int e = 0; e < TF_COUNT(estimators); e++) {
        method m = {"pgd", estimators[e], "fit box", "warm-start='true'"};
        assert_string_equal(steps_of(ctx, m), "F+B+");
        assert_int_equal(count_slots(plan_of(ctx, m), IMAGE_BYTES), 2);
        assert_int_equal(count_slots(plan_of(ctx, m), SINOGRAM_BYTES), 1);
        assert_int_equal(count_slots(plan_of(ctx, m), (int64_t)10 * IMAGE_BYTES), 0);
    }
}

TEST(a_prior_keeps_the_table_as_images_unless_it_is_exact) {
    assert_int_equal(count_slots(plan_of(ctx, (method){"pgd", "saga", "fit ridge box"}),
                                 (int64_t)10 * IMAGE_BYTES),
                     1);
    method exact = {"pgd", "saga", "fit rdp box", "priors='exact'"};
    assert_int_equal(count_slots(plan_of(ctx, exact), (int64_t)10 * IMAGE_BYTES), 0);
    assert_string_equal(steps_of(ctx, exact), "F+B+");
}

TEST(variance_reduced_steps_project_once_each_way) {
    assert_string_equal(steps_of(ctx, (method){"pgd", "svrg", "fit box"}), "F+B+");
    assert_string_equal(steps_of(ctx, (method){"pgd", "svrg", "fit ridge box"}), "F+B+");
    assert_string_equal(steps_of(ctx, (method){"pgd", "svrg", "fit box", .plain = true}),
                        "F+F+BB+");
    assert_string_equal(steps_of(ctx, (method){"pgd", "sarah", "fit box"}), "wFB+");
}

TEST(pd3o_reuses_its_exact_gradient) {
    assert_string_equal(steps_of(ctx, (method){"pd3o", "full", "fit tv box"}), "wF+B+w");
    assert_string_equal(steps_of(ctx, (method){"pd3o", "full", "fit tv box", .plain = true}),
                        "F+B+F+B+w");
}

TEST(primal_dual_methods_sweep_the_image_once_besides_their_projections) {
    method pd3o = {"pd3o", "sgd", "fit tv box"};
    assert_string_equal(steps_of(ctx, pd3o), "F+B+F+B+w");
    assert_int_equal(count_slots(plan_of(ctx, pd3o), IMAGE_BYTES), 5);
    assert_string_equal(steps_of(ctx, (method){"pd3o", "saga", "fit tv box"}), "F+B+F+B+w");
    assert_string_equal(steps_of(ctx, (method){"pdhg", "full", "fit tv box"}), "wF+B+");
}

TEST(the_tv_prox_is_one_wavefront) {
    assert_string_equal(steps_of(ctx, (method){"pgd", "saga", "fit tv box"}), "F+B+w(ww)");
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(sagas_arithmetic_table_step_and_box_are_one_kernel),
        cmocka_unit_test(tables_are_kept_in_data_space),
        cmocka_unit_test(a_prior_keeps_the_table_as_images_unless_it_is_exact),
        cmocka_unit_test(variance_reduced_steps_project_once_each_way),
        cmocka_unit_test(pd3o_reuses_its_exact_gradient),
        cmocka_unit_test(primal_dual_methods_sweep_the_image_once_besides_their_projections),
        cmocka_unit_test(the_tv_prox_is_one_wavefront),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
