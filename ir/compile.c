// The whole pipeline, from a lowered program to a plan.
#include "ir/composite.h"
#include "ir/passes.h"
#include "ir/slabs.h"

static void tidy(tf_program *program) {
    tf_merge_regions(program);
    tf_remove_dead(program);
}

static void expand(tf_program *program) {
    if (tf_expand_composites(program))
        tf_hoist_invariants(program);
}

static void peel(tf_program *program) {
    tf_peel_last_turns(program);
    tidy(program);
}

// On a CPU, the turns of a loop share a trip through memory, and a needless store costs little.
typedef enum { ALWAYS, WITH_REWRITES, FUSING_FOR_GPU } occasion;

static const struct {
    const char *name;
    void (*run)(tf_program *program);
    occasion when;
} passes[] = {
    {"merge regions", tidy, ALWAYS},
    {"hoist invariants", tf_hoist_invariants, ALWAYS},
    {"carry results", tf_carry_results, WITH_REWRITES},
    {"move tables to data space", tf_move_tables_to_data_space, WITH_REWRITES},
    {"keep projections", tf_keep_projections, WITH_REWRITES},
    {"join operators", tf_join_operators, WITH_REWRITES},
    {"expand operators", expand, ALWAYS},
    {"merge regions again", tidy, ALWAYS},
    {"peel last turns", peel, FUSING_FOR_GPU},
};

static bool same_instruction(const tf_instruction *a, const tf_instruction *b) {
    return a->op == b->op && a->index == b->index && a->number == b->number &&
           a->divisor == b->divisor && a->modulus == b->modulus &&
           memcmp(a->args, b->args, sizeof a->args) == 0 &&
           memcmp(a->offset, b->offset, sizeof a->offset) == 0;
}

static bool same_code(const tf_kernel *a, const tf_kernel *b) {
    bool same = a->code.count == b->code.count && a->accesses.count == b->accesses.count &&
                a->slices == b->slices && memcmp(a->extent, b->extent, sizeof a->extent) == 0;
    for (int i = 0; same && i < a->code.count; i++)
        same = same_instruction(&a->code.at[i], &b->code.at[i]);
    for (int i = 0; same && i < a->accesses.count; i++)
        same = a->accesses.at[i].by_subset == b->accesses.at[i].by_subset;
    return same;
}

static void register_kernel(tf_plan *plan, tf_kernel *kernel) {
    while (kernel->id < plan->kernels.count && !same_code(kernel, plan->kernels.at[kernel->id]))
        kernel->id++;
    if (kernel->id == plan->kernels.count)
        TF_PUSH(plan->program->ir->ctx, plan->kernels, kernel);
}

// One forward and one adjoint of every operator that an iteration applies make one unit of work.
// Recording is not the solver's work.
static void weigh_work(tf_plan *plan) {
    tf_context *ctx = plan->program->ir->ctx;
    tf_map operators = {0};
    tf_block regions = tf_basic_regions(ctx, &plan->program->sections[TF_ITERATE]);
    TF_EACH (region, regions) {
        TF_EACH (step, (*region)->schedule->steps) {
            const tf_operator *op = (*step)->application ? (*step)->application->ref : NULL;
            if (op && !op->is_free && (*step)->application->reads)
                tf_map_put(ctx, &operators, op, op);
        }
    }
    for (int s = TF_PREPARE; s <= TF_ITERATE; s++) {
        regions = tf_basic_regions(ctx, &plan->program->sections[s]);
        TF_EACH (region, regions)
            TF_EACH (step, (*region)->schedule->steps)
                if ((*step)->application && tf_map_get(&operators, (*step)->application->ref))
                    (*step)->work_per_view =
                        0.5 / (double)operators.count / (double)(*step)->op->data.dim[0];
    }
}

tf_plan *tf_compile(tf_program *program, tf_compile_options options) {
    tf_verify(program);
    for (int p = 0; p < TF_COUNT(passes); p++) {
        if ((passes[p].when == WITH_REWRITES && !options.rewrite) ||
            (passes[p].when == FUSING_FOR_GPU && !(options.fuse && options.for_gpu)))
            continue;
        passes[p].run(program);
        tf_verify(program);
        if (options.trace) {
            tf_print(options.trace, "\n; %s, after: %s\n", program->name, passes[p].name);
            tf_print_program(options.trace, program);
        }
    }
    tf_assign_layouts(program);
    tf_plan *plan = TF_NEW(program->ir->ctx, tf_plan, 1);
    *plan = (tf_plan){.program = program, .options = options};
    tf_block regions = tf_all_basic_regions(program);
    TF_EACH (region, regions) {
        tf_schedule_region(plan, *region);
        TF_EACH (step, (*region)->schedule->steps) {
            (*step)->id = plan->steps.count;
            TF_PUSH(program->ir->ctx, plan->steps, *step);
        }
    }
    if (options.slabs)
        tf_confine_to_slab(plan);
    TF_EACH (step, plan->steps)
        if ((*step)->kernel)
            register_kernel(plan, (*step)->kernel);
    weigh_work(plan);
    tf_plan_buffers(plan);
    if (options.slabs)
        tf_shrink_slots(plan);
    tf_verify_plan(plan);
    if (options.trace) {
        tf_print(options.trace, "\n; %s, after: fuse and plan buffers\n", program->name);
        tf_print_plan(options.trace, plan);
    }
    return plan;
}
