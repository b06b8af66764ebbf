// The norm of any linear expression, by Lanczos's method. The steps are a program like any other,
// so they fuse, and they run on ranks and on a GPU.
#include <math.h>

#include "engine/evaluate/evaluator.h"
#include "operators/noise/noise.h"
#include "operators/norm.h"

// An eigenvalue that stands a tenth above the rest shows within the fewest steps. From then on the
// estimate falls short by about steps / 2 times its last gain, which the margin covers.
enum { FEWEST_STEPS = 10, MOST_STEPS = 80 };
enum { THIN_SLAB = 16 };
// The estimate comes from below, and a step is safe only with a norm from above.
static const double margin = 1.04;

typedef struct {
    tf_program *program;
    const tf_variable *along, *beside; // the tridiagonal matrix's newest entries
} lanczos;

static tf_variable *new_output(tf_program *program, const char *name) {
    tf_variable *variable = tf_new_variable(program, name, (tf_type){0});
    variable->is_output = true;
    return variable;
}

static tf_value *mean_product(tf_ir *ir, tf_value *a, tf_value *b) {
    return tf_binary(ir, TF_OP_DIV, tf_reduce(ir, TF_OP_DOT, a, b),
                     tf_constant(ir, (double)tf_elements(a->type.shape)));
}

static tf_value *less(tf_ir *ir, tf_value *a, tf_value *factor, tf_value *b) {
    return tf_binary(ir, TF_OP_SUB, a, tf_binary(ir, TF_OP_MUL, factor, b));
}

// The vectors have a mean square of 1, which keeps any scale of units within float32.
static lanczos write_steps(tf_ir *ir, tf_value *unknown, tf_value *normal, tf_dtype dtype) {
    tf_program *program = tf_new_program(ir, "a norm", dtype);
    tf_block *start = &program->sections[TF_START], *iterate = &program->sections[TF_ITERATE];
    tf_value *v = tf_read(ir, tf_new_variable(program, "vector", unknown->type)),
             *before = tf_read(ir, tf_new_variable(program, "vector before", unknown->type));
    lanczos steps = {program, new_output(program, "along"), new_output(program, "beside")};
    tf_operator *noise = tf_noise(ir->ctx, unknown->type.shape, TF_NOISE_UNIFORM, 0, dtype);
    tf_value *first = tf_forward(ir, noise, tf_constant(ir, 0), NULL, NULL);
    tf_value *size = tf_unary(ir, TF_OP_SQRT, mean_product(ir, first, first));
    tf_add_assignment(program, start, v->ref, NULL, tf_binary(ir, TF_OP_DIV, first, size));

    tf_rewriter rewriter = {.ir = ir};
    tf_map_put(ir->ctx, &rewriter.done, unknown, v);
    tf_value *w = less(ir, tf_rewrite(&rewriter, normal), tf_read(ir, steps.beside), before);
    tf_value *along = mean_product(ir, w, v);
    w = less(ir, w, along, v);
    tf_value *beside = tf_unary(ir, TF_OP_SQRT, mean_product(ir, w, w));
    tf_assignment stores[] = {{steps.along, .value = along},
                              {steps.beside, .value = beside},
                              {before->ref, .value = v},
                              {v->ref, .value = tf_binary(ir, TF_OP_DIV, w, beside)}};
    tf_region *region = tf_add_region(ir->ctx, iterate, TF_REGION_BASIC);
    for (int s = 0; s < TF_COUNT(stores); s++)
        TF_PUSH(ir->ctx, region->assignments, stores[s]);
    return steps;
}

static double iterate(tf_context *ctx, tf_machine *machine, lanczos steps) {
    double diagonal[MOST_STEPS], beside[MOST_STEPS + 1] = {0}, top = 0;
    tf_execute(machine, TF_PREPARE);
    tf_execute(machine, TF_START);
    for (int size = 1; size <= MOST_STEPS; size++) {
        tf_check_stop(ctx);
        tf_execute(machine, TF_ITERATE);
        diagonal[size - 1] = *tf_scalar_of(machine, steps.along);
        beside[size] = *tf_scalar_of(machine, steps.beside);
        if (!isfinite(diagonal[size - 1] + beside[size]))
            return NAN;
        double earlier = top;
        top = tf_top_eigenvalue(diagonal, beside, size);
        if (!(beside[size] > 1e-6 * top) ||
            (size >= FEWEST_STEPS && (top - earlier) * size < (margin - 1) * top))
            break;
    }
    return top * margin;
}

static double estimate(tf_revision *revision, lanczos steps) {
    tf_machine *machine = tf_start_machine(revision, steps.program, NULL);
    double squared = iterate(revision->ctx, machine, steps);
    tf_free_machine(machine);
    return squared;
}

static bool differs_by_slab(const tf_plan *plan) {
    bool differs = false;
    TF_EACH (storage, plan->storages)
        differs |= (*storage)->input && (*storage)->slab.count;
    TF_EACH (kernel, plan->kernels)
        TF_EACH (instruction, (*kernel)->code)
            differs |=
                instruction->op == TF_OP_COORDINATE && (*kernel)->axis[instruction->index] != 2;
    return differs;
}

// The whole volume's norm is the largest of its slabs', and where all are alike a thin one will do.
// Their overlaps count as their own, which makes each an operator in its own right.
static tf_slabs slabs_to_try(tf_revision *revision, tf_program *program) {
    tf_turns *turns = revision->turns;
    tf_aim_at(turns, (tf_slab){.count = tf_min(THIN_SLAB, turns->thickest)});
    const tf_plan *plan = tf_compile(program, revision->options);
    tf_slabs slabs = tf_slabs_for(revision, plan);
    if (slabs.count && !plan->band.count && !differs_by_slab(plan)) {
        slabs.at[0] = turns->plan.turn[0];
        slabs.count = 1;
    }
    TF_EACH (slab, slabs)
        *slab = tf_with_halos(*slab);
    return slabs;
}

bool tf_composed_squared_norm(tf_revision *revision, tf_ir *ir, tf_value *unknown, tf_value *normal,
                              double *squared) {
    tf_dtype dtype = revision->graph->dtype;
    lanczos steps = write_steps(ir, unknown, normal, dtype);
    if (revision->phase == TF_CHECKING || !tf_can_run(revision, steps.program))
        return false;
    tf_slabs slabs = revision->turns
                         ? slabs_to_try(revision, write_steps(ir, unknown, normal, dtype).program)
                         : (tf_slabs){0};
    *squared = slabs.count ? 0 : estimate(revision, steps);
    for (int round = 0; round < tf_rounds_of(revision, slabs) && !isnan(*squared); round++) {
        tf_take_turn(revision, slabs, round);
        double found = estimate(revision, write_steps(ir, unknown, normal, dtype));
        *squared = found <= *squared ? *squared : found;
    }
    if (slabs.count)
        tf_end_sweep(revision);
    return true;
}
