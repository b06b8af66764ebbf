#include "codegen/cuda_element.h"

#include <math.h>

typedef struct {
    tf_text *out;
    const tf_kernel *kernel;
} renderer;

static const char *joining_name(tf_op reduction) {
    tf_op op = tf_joining(reduction);
    return op == TF_OP_MIN ? "least" : op == TF_OP_MAX ? "greatest" : "plus";
}

static void render_number(tf_text *out, double number) {
    if (isfinite(number))
        tf_print(out, "%.17g%s", number,
                 number == floor(number) && fabs(number) < 1e17 ? ".0" : "");
    else
        tf_print(out, "%s%s", number < 0 ? "-" : "",
                 isnan(number) ? "not_a_number()" : "infinity()");
}

// The operands take the places of the formula's one-letter names.
static void render_formula(renderer *r, const char *formula, const int *operands) {
    while (*formula) {
        int length = (int)strspn(formula, "abcdefghijklmnopqrstuvwxyz0123456789_");
        if (length == 1 && *formula >= 'a' && *formula <= 'c')
            tf_print(r->out, "t%d", operands[*formula - 'a']);
        else
            tf_print(r->out, "%.*s", length ? length : 1, formula);
        formula += length ? length : 1;
    }
}

static void render_inside(renderer *r, const int offset[3]) {
    const char *between = "";
    for (int level = 0; level < 3; level++) {
        long long slices = level == 0 ? r->kernel->slices : 0;
        if (offset[level] && slices)
            tf_print(r->out, "within(i0 %% %lld + %d, %lld)", slices, offset[0], slices);
        else if (offset[level])
            tf_print(r->out, "%swithin(i%d + %d, %lld)", between, level, offset[level],
                     (long long)r->kernel->extent[level]);
        between = offset[level] ? " && " : between;
    }
    tf_print(r->out, *between ? "" : "true");
}

static void render_element(renderer *r, const tf_instruction *instruction) {
    const int64_t *extent = r->kernel->extent;
    const int *offset = instruction->offset;
    int64_t distance = (offset[0] * extent[1] + offset[1]) * extent[2] + offset[2];
    tf_print(r->out, "p.array[%d][%s", instruction->index,
             r->kernel->accesses.at[instruction->index].by_subset ? "in_whole" : "n");
    tf_print(r->out, distance ? " + %lld]" : "]", (long long)distance);
}

static void render_value(renderer *r, const tf_instruction *instruction) {
    const int *offset = instruction->offset;
    bool shifted = offset[0] || offset[1] || offset[2];
    switch (instruction->op) {
    case TF_OP_CONSTANT: render_number(r->out, instruction->number); break;
    case TF_OP_SCALAR: tf_print(r->out, "p.scalar[%d]", instruction->index); break;
    case TF_OP_TILE: tf_print(r->out, "tile"); break;
    case TF_OP_INSIDE: render_inside(r, offset); break;
    case TF_OP_COORDINATE:
        tf_print(r->out, "(i%d + %d)", instruction->index, offset[instruction->index]);
        if (instruction->modulus)
            tf_print(r->out, " / %lld %% %lld", (long long)instruction->divisor,
                     (long long)instruction->modulus);
        break;
    case TF_OP_LOAD:
        if (shifted) {
            render_inside(r, offset);
            tf_print(r->out, " ? ");
        }
        render_element(r, instruction);
        tf_print(r->out, shifted ? " : 0" : "");
        break;
        TF_CASES(POINTWISE)
        render_formula(r, tf_ops[instruction->op].formula, instruction->args);
        break;
        TF_CASES(REDUCTION)
        render_formula(r, tf_ops[instruction->op].operands == 2 ? "double(a) * b" : "double(a)",
                       instruction->args);
        break;
        TF_CASES(PROGRAM)
    case TF_OP_STORE: break;
    }
}

void tf_render_element(tf_text *out, const tf_kernel *kernel) {
    renderer *r = &(renderer){out, kernel};
    bool by_subset = false;
    TF_EACH (access, r->kernel->accesses)
        by_subset |= access->by_subset;
    if (by_subset)
        tf_print(r->out, "        const i64 in_whole = n + (p.c.rows[i0] - i0) * %lldLL;\n",
                 (long long)r->kernel->extent[1] * r->kernel->extent[2]);
    for (int i = 0; i < r->kernel->code.count; i++) {
        const tf_instruction *instruction = &r->kernel->code.at[i];
        tf_print(r->out, "        ");
        if (instruction->op == TF_OP_STORE) {
            render_element(r, instruction);
            tf_print(r->out, " = t%d;\n", instruction->args[0]);
            continue;
        }
        if (tf_is_result(instruction->op))
            tf_print(r->out, "r%d = %s(r%d, ", instruction->index, joining_name(instruction->op),
                     instruction->index);
        else
            tf_print(r->out, "const real t%d = real(", i);
        render_value(r, instruction);
        tf_print(r->out, ");\n");
    }
}

void tf_render_accumulators(tf_text *out, const tf_kernel *kernel) {
    for (int i = 0; i < kernel->reductions.count; i++) {
        tf_print(out, "    double r%d = ", i);
        render_number(out, tf_neutral(kernel->reductions.at[i]->op));
        tf_print(out, ";\n");
    }
}

void tf_render_reports(tf_text *out, const tf_kernel *kernel) {
    for (int i = 0; i < kernel->reductions.count; i++)
        tf_print(out, "    report<%s>(p.c, %d, r%d);\n", joining_name(kernel->reductions.at[i]->op),
                 i, i);
}
