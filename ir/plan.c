// Checks and prints a finished plan.
#include "ir/plan.h"

static bool spares_input(const tf_step *step, const tf_storage *written) {
    return !step->input.storage || step->input.storage->slot != written->slot ||
           tf_may_overwrite_input(step);
}

static bool may_be_in_kernel(tf_op op) {
    switch (op) {
        TF_CASES(PROGRAM)
        return false;
    default: return true;
    }
}

static void verify_kernel(tf_context *ctx, const tf_step *step) {
    const tf_kernel *kernel = step->kernel;
    for (int i = 0; i < kernel->code.count; i++) {
        const tf_instruction *instruction = &kernel->code.at[i];
        for (int a = 0; a < tf_ops[instruction->op].operands; a++)
            TF_ASSERT(ctx, instruction->args[a] < i &&
                               !tf_is_result(kernel->code.at[instruction->args[a]].op));
        TF_ASSERT(ctx,
                  i == 0 || tf_is_result(instruction->op) || !tf_is_result(instruction[-1].op));
        TF_ASSERT(ctx, may_be_in_kernel(instruction->op));
        TF_ASSERT(ctx, instruction->op != TF_OP_TILE || step->application);
    }
    TF_EACH (written, kernel->accesses) {
        TF_ASSERT(ctx, written->storage->slot >= 0 && (!written->by_subset || step->partition));
        if (!written->writes)
            continue;
        TF_ASSERT(ctx, !written->storage->input);
        TF_ASSERT(ctx, spares_input(step, written->storage));
        TF_EACH (read, kernel->accesses)
            for (int level = 0; level < 3; level++)
                TF_ASSERT(ctx, read->storage->slot != written->storage->slot ||
                                   (!read->below[level] && !read->above[level]));
    }
}

void tf_verify_plan(const tf_plan *plan) {
    tf_context *ctx = plan->program->ir->ctx;
    TF_EACH (each, plan->steps) {
        const tf_step *step = *each;
        if (step->kernel)
            verify_kernel(ctx, step);
        else
            TF_ASSERT(ctx, spares_input(step, step->output.storage));
    }
}

static void print_instruction(tf_text *out, const tf_kernel *kernel, int i) {
    const tf_instruction *instruction = &kernel->code.at[i];
    tf_op op = instruction->op;
    tf_print(out, tf_is_result(op) ? "  " : "  t%d = ", i);
    tf_print(out, "%s", tf_ops[op].name);
    if (op == TF_OP_LOAD || op == TF_OP_STORE) {
        const tf_access *access = &kernel->accesses.at[instruction->index];
        tf_print(out, " %s%s (slot %d)", access->storage->name,
                 access->by_subset ? "[rows]"
                 : access->entry   ? "[entry]"
                                   : "",
                 access->storage->slot);
    }
    if (op == TF_OP_CONSTANT)
        tf_print(out, " %.9g", instruction->number);
    if (op == TF_OP_SCALAR || op == TF_OP_COORDINATE)
        tf_print(out, " %d", instruction->index);
    for (int a = 0; a < tf_ops[op].operands; a++)
        tf_print(out, " t%d", instruction->args[a]);
    const int *offset = instruction->offset;
    if (offset[0] || offset[1] || offset[2])
        tf_print(out, " at %+d %+d %+d", offset[0], offset[1], offset[2]);
    tf_print(out, "\n");
}

void tf_print_plan(tf_text *out, const tf_plan *plan) {
    TF_EACH (each, plan->steps) {
        const tf_step *step = *each;
        const tf_kernel *kernel = step->kernel;
        tf_print(out, "step %d:", step->id);
        if (step->application)
            tf_print(out, " %s %s,", tf_ops[step->application->op].name,
                     ((const tf_operator *)step->application->ref)->name);
        if (!kernel) {
            tf_print(out, " into %s (slot %d)\n", step->output.storage->name,
                     step->output.storage->slot);
            continue;
        }
        tf_print(out, " kernel %d over %lld x %lld x %lld\n", kernel->id,
                 (long long)kernel->extent[0], (long long)kernel->extent[1],
                 (long long)kernel->extent[2]);
        for (int i = 0; i < kernel->code.count; i++)
            print_instruction(out, kernel, i);
    }
}
