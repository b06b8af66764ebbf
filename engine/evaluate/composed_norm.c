// The norm of any linear expression, by Lanczos's method. The steps are a program like any other,
// so they fuse, and they run on ranks and on a GPU.
#include <math.h>

#include "engine/evaluate/evaluator.h"
#include "ir/axes.h"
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
    const tf_variable *subset;
} lanczos;

static tf_variable *new_output(tf_program *program, const char *name) {
    tf_variable *variable = tf_new_variable(program, name, (tf_type){0});
    variable->is_output = true;
    return variable;
}

static tf_value *mean_product(tf_ir *ir, const tf_values *a, const tf_values *b) {
    tf_value *sum = tf_constant(ir, 0);
    double count = 0;
    for (int u = 0; u < a->count; u++) {
        sum = tf_binary(ir, TF_OP_ADD, sum, tf_reduce(ir, TF_OP_DOT, a->at[u], b->at[u]));
        count += (double)tf_elements(a->at[u]->type.shape);
    }
    return tf_binary(ir, TF_OP_DIV, sum, tf_constant(ir, count));
}

static tf_value *less(tf_ir *ir, tf_value *a, tf_value *factor, tf_value *b) {
    return tf_binary(ir, TF_OP_SUB, a, tf_binary(ir, TF_OP_MUL, factor, b));
}

static void assign(tf_ir *ir, tf_region *region, const tf_variable *variable, tf_value *value) {
    TF_PUSH(ir->ctx, region->assignments, (tf_assignment){variable, .value = value});
}

static tf_values new_vector(tf_program *program, const tf_normal_map *map, const char *name) {
    tf_values parts = {0};
    TF_EACH (unknown, map->unknowns)
        TF_PUSH(program->ir->ctx, parts,
                tf_read(program->ir, tf_new_variable(program, name, (*unknown)->type)));
    return parts;
}

// The vectors have a mean square of 1, which keeps any scale of units within float32.
static void write_start(lanczos steps, const tf_values *v) {
    tf_ir *ir = steps.program->ir;
    tf_region *start = tf_add_region(ir->ctx, &steps.program->sections[TF_START], TF_REGION_BASIC);
    tf_values first = {0};
    for (int u = 0; u < v->count; u++)
        TF_PUSH(ir->ctx, first,
                tf_random_array(ir, v->at[u]->type.shape, TF_NOISE_UNIFORM, (uint32_t)u, NULL));
    tf_value *size = tf_unary(ir, TF_OP_SQRT, mean_product(ir, &first, &first));
    for (int u = 0; u < v->count; u++)
        assign(ir, start, v->at[u]->ref, tf_binary(ir, TF_OP_DIV, first.at[u], size));
    assign(ir, start, steps.beside, tf_constant(ir, 0));
}

static lanczos write_steps(tf_ir *ir, const tf_normal_map *map) {
    tf_program *program = tf_new_program(ir, "a norm", ir->dtype);
    tf_values v = new_vector(program, map, "vector"),
              before = new_vector(program, map, "vector before"), w = {0};
    lanczos steps = {program, new_output(program, "along"), new_output(program, "beside"),
                     new_output(program, "subset")};
    write_start(steps, &v);
    tf_rewriter rewriter = {.ir = ir};
    tf_map_put(ir->ctx, &rewriter.done, map->subset, tf_read(ir, steps.subset));
    for (int u = 0; u < v.count; u++)
        tf_map_put(ir->ctx, &rewriter.done, map->unknowns.at[u], v.at[u]);
    for (int u = 0; u < v.count; u++)
        TF_PUSH(ir->ctx, w,
                less(ir, tf_rewrite(&rewriter, map->normals.at[u]), tf_read(ir, steps.beside),
                     before.at[u]));
    tf_value *along = mean_product(ir, &w, &v);
    for (int u = 0; u < v.count; u++)
        w.at[u] = less(ir, w.at[u], along, v.at[u]);
    tf_value *beside = tf_unary(ir, TF_OP_SQRT, mean_product(ir, &w, &w));
    tf_region *region = tf_add_region(ir->ctx, &program->sections[TF_ITERATE], TF_REGION_BASIC);
    assign(ir, region, steps.along, along);
    assign(ir, region, steps.beside, beside);
    for (int u = 0; u < v.count; u++) {
        assign(ir, region, before.at[u]->ref, v.at[u]);
        assign(ir, region, v.at[u]->ref, tf_binary(ir, TF_OP_DIV, w.at[u], beside));
    }
    return steps;
}

static double iterate(tf_context *ctx, tf_machine *machine, lanczos steps) {
    double diagonal[MOST_STEPS], beside[MOST_STEPS + 1] = {0}, top = 0;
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

// Raises each subset's number to the estimate, or makes it NaN.
static void estimate(tf_revision *revision, lanczos steps, int64_t subsets, double *squares) {
    tf_machine *machine = tf_start_machine(revision, steps.program, NULL);
    tf_execute(machine, TF_PREPARE);
    for (int64_t i = 0; i < subsets; i++) {
        *tf_scalar_of(machine, steps.subset) = (double)i;
        double found = iterate(revision->ctx, machine, steps);
        squares[i] = found <= squares[i] || isnan(squares[i]) ? squares[i] : found;
    }
    tf_free_machine(machine);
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

bool tf_composed_squared_norms(tf_revision *revision, tf_ir *ir, const tf_normal_map *map,
                               double *squares) {
    lanczos steps = write_steps(ir, map);
    if (revision->phase == TF_CHECKING || !tf_can_run(revision, steps.program))
        return false;
    tf_slabs slabs =
        revision->turns ? slabs_to_try(revision, write_steps(ir, map).program) : (tf_slabs){0};
    if (!slabs.count)
        estimate(revision, steps, map->subsets, squares);
    for (int round = 0; round < tf_rounds_of(revision, slabs); round++) {
        tf_take_turn(revision, slabs, round);
        estimate(revision, write_steps(ir, map), map->subsets, squares);
    }
    if (slabs.count)
        tf_end_sweep(revision);
    return true;
}
