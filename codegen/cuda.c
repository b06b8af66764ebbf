// Threads take the elements in memory order, so neighbours touch neighbouring addresses.
#include "codegen/cuda.h"

#include <math.h>

#include "base/embedded.h"

// Up to here, an index and the stride of a grid both fit an int.
#define MOST_NARROW (INT64_C(1) << 30)
enum {
    MOST_BLOCKS = 1 << 20,       // enough to fill any device; threads stride over the rest
    MOST_PARAMETER_BYTES = 4096, // CUDA's limit on a kernel's parameters
};

typedef struct {
    tf_text out;
    const tf_step *step;
    const tf_kernel *kernel;
    tf_cuda_kernel *form;
    const int *axis; // of the grid, by loop level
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
            tf_print(&r->out, "t%d", operands[*formula - 'a']);
        else
            tf_print(&r->out, "%.*s", length ? length : 1, formula);
        formula += length ? length : 1;
    }
}

static void render_inside(renderer *r, const int offset[3]) {
    const char *between = "";
    for (int level = 0; level < 3; level++) {
        long long slices = level == 0 ? r->kernel->slices : 0;
        if (offset[level] && slices)
            tf_print(&r->out, "within(i0 %% %lld + %d, %lld)", slices, offset[0], slices);
        else if (offset[level])
            tf_print(&r->out, "%swithin(i%d + %d, %lld)", between, level, offset[level],
                     (long long)r->form->extent[level]);
        between = offset[level] ? " && " : between;
    }
    tf_print(&r->out, *between ? "" : "true");
}

static void render_element(renderer *r, const tf_instruction *instruction) {
    const int64_t *extent = r->form->extent;
    const int *offset = instruction->offset;
    int64_t distance = (offset[0] * extent[1] + offset[1]) * extent[2] + offset[2];
    tf_print(&r->out, "p.array[%d][%s", instruction->index,
             r->kernel->accesses.at[instruction->index].by_subset ? "in_whole" : "n");
    tf_print(&r->out, distance ? " + %lld]" : "]", (long long)distance);
}

static void render_value(renderer *r, const tf_instruction *instruction) {
    const int *offset = instruction->offset;
    bool shifted = offset[0] || offset[1] || offset[2];
    switch (instruction->op) {
    case TF_OP_CONSTANT: render_number(&r->out, instruction->number); break;
    case TF_OP_SCALAR: tf_print(&r->out, "p.scalar[%d]", instruction->index); break;
    case TF_OP_TILE: tf_print(&r->out, "tile"); break;
    case TF_OP_INSIDE: render_inside(r, offset); break;
    case TF_OP_COORDINATE:
        tf_print(&r->out, "(i%d + %d)", instruction->index, offset[instruction->index]);
        if (instruction->modulus)
            tf_print(&r->out, " / %lld %% %lld", (long long)instruction->divisor,
                     (long long)instruction->modulus);
        break;
    case TF_OP_LOAD:
        if (shifted) {
            render_inside(r, offset);
            tf_print(&r->out, " ? ");
        }
        render_element(r, instruction);
        tf_print(&r->out, shifted ? " : 0" : "");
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

static void render_code(renderer *r) {
    bool by_subset = false;
    TF_EACH (access, r->kernel->accesses)
        by_subset |= access->by_subset;
    if (by_subset)
        tf_print(&r->out, "        const i64 in_whole = n + (p.c.rows[i0] - i0) * %lldLL;\n",
                 (long long)r->form->extent[1] * r->form->extent[2]);
    for (int i = 0; i < r->kernel->code.count; i++) {
        const tf_instruction *instruction = &r->kernel->code.at[i];
        tf_print(&r->out, "        ");
        if (instruction->op == TF_OP_STORE) {
            render_element(r, instruction);
            tf_print(&r->out, " = t%d;\n", instruction->args[0]);
            continue;
        }
        if (tf_is_result(instruction->op))
            tf_print(&r->out, "r%d = %s(r%d, ", instruction->index, joining_name(instruction->op),
                     instruction->index);
        else
            tf_print(&r->out, "const real t%d = real(", i);
        render_value(r, instruction);
        tf_print(&r->out, ");\n");
    }
}

static void render_sizes(renderer *r, const tf_gather *gather) {
    const tf_operator *op = r->step->op->each ? r->step->op->each : r->step->op;
    tf_grid image = tf_grid_of(op->image, TF_FILE_ORDER, false),
            data = tf_grid_of(op->data, TF_FILE_ORDER, true);
    const int64_t *stride = r->step->from.stride;
    tf_print(&r->out,
             "    struct G {\n        enum : i64 { RANK = %d, NZ = %lld, NY = %lld, NX = %lld, "
             "ROWS = %lld, COLUMNS = %lld,\n                     S0 = %lld, S1 = %lld, S2 = %lld, "
             "SY = %lld, LANES = %d",
             op->image.rank, (long long)image.dim[0], (long long)image.dim[1],
             (long long)image.dim[2], (long long)data.dim[1], (long long)data.dim[2],
             (long long)stride[0], (long long)stride[1], (long long)stride[2],
             (long long)stride[!tf_is_adjoint(r->step)], r->form->lanes);
    for (int s = 0; s < TF_GATHER_SIZES && gather->sizes[s].name; s++)
        tf_print(&r->out, ", %s = %lld", gather->sizes[s].name, (long long)gather->sizes[s].value);
    tf_print(&r->out, " };\n    };\n");
}

// Aims the call at one channel's input, and gives the index within that channel.
static const char *render_channel(renderer *r, const char *index) {
    bool adjoint = tf_is_adjoint(r->step);
    long long extent = tf_channel_extent(r->step->op, !adjoint);
    tf_print(&r->out, "        call channel = p.c;\n        channel.input += %s / %lld * %lldLL;\n",
             index, extent,
             (long long)tf_channel_extent(r->step->op, adjoint) * r->step->from.stride[adjoint]);
    return tf_format(r->out.ctx, "%s %% %lld", index, extent);
}

// The lanes of an element meet at a barrier, so all of them go on until then, even past the end.
// A projector that works on a slab leaves its halos alone.
static void render_gather(renderer *r, const tf_gather *gather) {
    const tf_step *step = r->step;
    const char *indices[3] = {0}, *wanted = "n < total";
    for (int level = 0; level < 3; level++) {
        int axis = r->axis[level];
        indices[axis] = tf_format(r->out.ctx, step->shift[axis] ? "i%d - %lld" : "i%d", level,
                                  (long long)step->shift[axis]);
        if (step->halo && step->op->by_slices && axis == step->slab.axis)
            wanted = tf_format(r->out.ctx, "n < total && within(%s, %lld)", indices[axis],
                               (long long)step->slab.count);
    }
    if (step->op->each)
        indices[!tf_is_adjoint(step)] = render_channel(r, indices[!tf_is_adjoint(step)]);
    tf_print(&r->out,
             "        const bool wanted = %s;\n        real tile = wanted ? %s<G>(%s, %s, %s, %s, "
             "lane) : 0;\n",
             wanted, gather->function, step->op->each ? "channel" : "p.c", indices[0], indices[1],
             indices[2]);
    if (gather->by_warp)
        tf_print(&r->out, "        tile = reduce_threads<WARP, real, plus>(tile);\n");
    tf_print(&r->out, "        if (!wanted || lane)\n            continue;\n");
}

static void render_loop_head(renderer *r) {
    const int64_t *extent = r->form->extent, plane = extent[1] * extent[2];
    const char *index = extent[0] * plane <= MOST_NARROW ? "int" : "i64";
    int lanes = r->form->lanes;
    tf_print(&r->out, "    const %s total = %s * %lld, each = BLOCK / %d;\n", index,
             r->form->by_count ? tf_format(r->out.ctx, "(%s)p.c.count", index)
                               : tf_format(r->out.ctx, "%lldLL", (long long)extent[0]),
             (long long)plane, lanes);
    tf_print(&r->out,
             "    for (%s first = blockIdx.x * each; first < total; first += gridDim.x * each) {\n"
             "        const %s n = first + threadIdx.x / %d;\n"
             "        [[maybe_unused]] const int lane = threadIdx.x %% %d, i0 = n / %lld, "
             "i1 = n / %lld %% %lld, i2 = n %% %lld;\n",
             index, index, lanes, lanes, (long long)plane, (long long)extent[2],
             (long long)extent[1], (long long)extent[2]);
}

static void render_kernel(renderer *r, const tf_gather *gather) {
    const tf_kernel *kernel = r->kernel;
    tf_print(&r->out, "(arguments<%d, %d> p) {\n", (int)tf_max(r->form->arrays, 1),
             (int)tf_max(kernel->scalars.count, 1));
    if (gather)
        render_sizes(r, gather);
    for (int i = 0; i < kernel->reductions.count; i++) {
        tf_print(&r->out, "    double r%d = ", i);
        render_number(&r->out, tf_neutral(kernel->reductions.at[i]->op));
        tf_print(&r->out, ";\n");
    }
    render_loop_head(r);
    if (gather)
        render_gather(r, gather);
    else
        tf_print(&r->out, "        if (n >= total)\n            break;\n");
    render_code(r);
    tf_print(&r->out, r->step->kernel ? "    }\n" : "        p.array[0][n] = tile;\n    }\n");
    for (int i = 0; i < kernel->reductions.count; i++)
        tf_print(&r->out, "    report<%s>(p.c, %d, r%d);\n",
                 joining_name(kernel->reductions.at[i]->op), i, i);
    tf_print(&r->out, "}\n");
}

static void include(tf_cuda_source *source, const char *name) {
    if (tf_has_name(&source->files, name))
        return;
    const tf_embedded_file *file = tf_cuda_files;
    while (file->name && !tf_same(file->name, name))
        file++;
    TF_ASSERT(source->text.ctx, file->name);
    TF_PUSH(source->text.ctx, source->files, name);
    tf_print(&source->text, "\n%s", file->text);
}

// Unless it is told that one block at a time will do, ptxas spills registers to fit more.
static const char *register_kernel(tf_cuda_source *source, const char *text) {
    int id = 0;
    while (id < source->kernels.count && !tf_same(source->kernels.at[id], text))
        id++;
    if (id == source->kernels.count) {
        TF_PUSH(source->text.ctx, source->kernels, text);
        tf_print(&source->text,
                 "\nextern \"C\" __global__ void __launch_bounds__(BLOCK, 1) kernel%d%s", id, text);
    }
    return tf_format(source->text.ctx, "kernel%d", id);
}

static void render_step(tf_cuda_source *source, const tf_plan *plan, const tf_step *step,
                        tf_cuda_kernel *form) {
    static const tf_kernel none;
    tf_context *ctx = source->text.ctx;
    renderer r = {{.ctx = ctx},
                  step,
                  step->kernel ? step->kernel : &none,
                  form,
                  tf_memory_order(step->layout)};
    tf_gather gather =
        step->op ? step->op->forms->gather(step->op, tf_is_adjoint(step)) : (tf_gather){0};
    *form =
        (tf_cuda_kernel){.arrays = step->kernel ? r.kernel->accesses.count : 1,
                         .by_count = !tf_is_adjoint(step) && (step->partition || step->is_shared),
                         .lanes = gather.by_warp ? TF_WARP : 1,
                         .reduces = r.kernel->reductions.count > 0};
    for (int level = 0; level < 3; level++)
        form->extent[level] = step->kernel ? r.kernel->extent[level] : step->to.dim[r.axis[level]];
    if ((int)sizeof(tf_cuda_call) + 8 * (form->arrays + r.kernel->scalars.count + 2) >
        MOST_PARAMETER_BYTES)
        tf_refuse(
            ctx, plan->program->ir->place,
            "one kernel of '%s' has %d arrays and %d scalars, which is more than CUDA can pass "
            "to it; use --no-fuse",
            plan->program->name, form->arrays, r.kernel->scalars.count);
    tf_names files = tf_split(ctx, step->op ? gather.files : "");
    TF_EACH (file, files)
        include(source, *file);
    render_kernel(&r, step->op ? &gather : NULL);
    form->name = register_kernel(source, r.out.at);
}

tf_cuda_kernel *tf_render_cuda(tf_cuda_source *source, const tf_plan *plan) {
    if (!source->text.length)
        tf_print(&source->text, "// Generated by tomofuse.\ntypedef %s real;\n",
                 plan->program->dtype == TF_FLOAT64 ? "double" : "float");
    include(source, "codegen/prelude.cuh");
    tf_cuda_kernel *forms = TF_NEW(source->text.ctx, tf_cuda_kernel, plan->steps.count);
    TF_EACH (step, plan->steps) {
        const tf_operator *op = (*step)->op;
        if (!op || op->forms->gather)
            render_step(source, plan, *step, &forms[(*step)->id]);
        else if (!op->calls_back)
            tf_refuse(source->text.ctx, plan->program->ir->place,
                      "the operator '%s' has no CUDA form, so this needs --device cpu%s", op->name,
                      op->forms->gpu_advice ? op->forms->gpu_advice : "");
    }
    return forms;
}

int64_t tf_cuda_blocks(const tf_cuda_kernel *kernel, int64_t count) {
    int64_t total =
        (kernel->by_count ? count : kernel->extent[0]) * kernel->extent[1] * kernel->extent[2];
    return tf_min(tf_ceil_div(total, TF_CUDA_BLOCK / kernel->lanes),
                  kernel->reduces ? TF_CUDA_REDUCING_BLOCKS : MOST_BLOCKS);
}
