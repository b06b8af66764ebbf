// A kernel is a loop over its block's elements. In it, neighbouring threads always touch
// neighbouring addresses: an operator that works in runs hands its tile over through shared memory.
#include "codegen/cuda.h"

#include "base/embedded.h"
#include "codegen/cuda_element.h"

// Up to here, an index and the stride of a grid both fit an int.
#define MOST_NARROW (INT64_C(1) << 30)
enum { MOST_PARAMETER_BYTES = 4096 }; // CUDA's limit on a kernel's parameters

typedef struct {
    tf_text out;
    const tf_step *step;
    tf_gather gather;
    const tf_cuda_grid *grid;
    const int *axis; // of the tf_grid, by loop level
} renderer;

tf_gather tf_gather_of(const tf_step *step) {
    return step->op && step->op->forms->gather
               ? step->op->forms->gather(step->op, tf_is_adjoint(step))
               : (tf_gather){0};
}

static void render_size(renderer *r, const char *name, int64_t value) {
    tf_print(&r->out, " %s = %lld,", name, (long long)value);
}

// Sizes that are named by z, y and x.
static void render_triple(renderer *r, const char *prefix, const int64_t values[3]) {
    tf_print(&r->out, "\n           ");
    for (int a = 0; a < 3; a++)
        render_size(r, tf_format(r->out.ctx, "%s%c", prefix, "ZYX"[a]), values[a]);
}

// From one channel's input to the next.
static int64_t channel_stride(const tf_step *step) {
    bool adjoint = tf_is_adjoint(step);
    return step->op->each ? tf_channel_extent(step->op, adjoint) * step->from.stride[adjoint] : 0;
}

// Which of a tile's z, y and x is at a loop level.
static int tile_axis_at(const renderer *r, int level) {
    return r->grid->axis[0] == r->axis[level] ? 0 : r->grid->axis[1] == r->axis[level] ? 1 : 2;
}

static void render_tile_sizes(renderer *r) {
    const tf_cuda_grid *g = r->grid;
    int64_t tile[3] = {(int64_t)g->threads[0] * g->run, g->threads[1], g->threads[2]}, step[3],
            size = 1;
    for (int level = 2; level >= 0; level--) {
        step[tile_axis_at(r, level)] = size;
        size *= tile[tile_axis_at(r, level)];
    }
    render_triple(r, "EXTENT_", g->extent);
    render_triple(r, "TILE_", tile);
    render_triple(r, "STEP_", step);
    tf_print(&r->out, "\n           ");
    render_size(r, "RUN", g->run);
    render_size(r, "WIDTH", g->width);
    render_size(r, "STRAIGHT", r->gather.runs.straight);
    render_size(r, "BY_COUNT", g->by_count);
    render_size(r, "SUBSET", r->step->partition != NULL);
    render_size(r, "CHANNELS", g->channels);
    render_size(r, "PER_CHANNEL", channel_stride(r->step));
}

static void render_sizes(renderer *r) {
    const tf_operator *op = r->step->op->each ? r->step->op->each : r->step->op;
    tf_grid data = tf_grid_of(op->data, TF_FILE_ORDER, true);
    const int64_t *stride = r->step->from.stride;
    tf_print(&r->out, "    struct G {\n        enum : i64 {");
    render_triple(r, "N", tf_grid_of(op->image, TF_FILE_ORDER, false).dim);
    render_size(r, "RANK", op->image.rank);
    render_size(r, "ROWS", data.dim[1]);
    render_size(r, "COLUMNS", data.dim[2]);
    tf_print(&r->out, "\n           ");
    for (int a = 0; a < 3; a++)
        render_size(r, tf_format(r->out.ctx, "S%d", a), stride[a]);
    render_size(r, "SY", stride[!tf_is_adjoint(r->step)]);
    render_size(r, "LANES", r->grid->lanes);
    for (int s = 0; s < TF_GATHER_SIZES && r->gather.sizes[s].name; s++)
        render_size(r, r->gather.sizes[s].name, r->gather.sizes[s].value);
    if (r->grid->run)
        render_tile_sizes(r);
    tf_print(&r->out, "\n        };\n    };\n");
}

static const char *index_type(const int64_t extent[3]) {
    return extent[0] * extent[1] * extent[2] <= MOST_NARROW ? "int" : "i64";
}

static void render_flat_loop(renderer *r) {
    const int64_t *extent = r->grid->extent, plane = extent[1] * extent[2];
    const char *index = index_type(extent);
    int lanes = r->grid->lanes;
    tf_print(&r->out, "    const %s total = %s * %lld, each = BLOCK / %d;\n", index,
             r->grid->by_count ? tf_format(r->out.ctx, "(%s)p.c.count", index)
                               : tf_format(r->out.ctx, "%lldLL", (long long)extent[0]),
             (long long)plane, lanes);
    tf_print(
        &r->out,
        "    for (%s first = block_of(p.c) * each; first < total; first += p.c.blocks * each) {\n"
        "        const %s n = first + threadIdx.x / %d;\n"
        "        [[maybe_unused]] const int lane = threadIdx.x %% %d, i0 = n / %lld, "
        "i1 = n / %lld %% %lld, i2 = n %% %lld;\n",
        index, index, lanes, lanes, (long long)plane, (long long)extent[2], (long long)extent[1],
        (long long)extent[2]);
    if (lanes == 1)
        tf_print(&r->out, "        if (n >= total)\n            break;\n");
}

// The operator's indices, in one channel. `channel` is the call, aimed at that channel's input.
static const char *render_indices(renderer *r, bool on_data_side) {
    tf_context *ctx = r->out.ctx;
    const char *indices[3] = {0};
    for (int level = 0; level < 3; level++)
        indices[r->axis[level]] = tf_format(ctx, "i%d", level);
    tf_print(&r->out, "        call channel = p.c;\n");
    if (r->step->op->each) {
        long long extent = tf_channel_extent(r->step->op, on_data_side);
        tf_print(&r->out, "        channel.input += %s / %lld * %lldLL;\n", indices[on_data_side],
                 extent, (long long)channel_stride(r->step));
        indices[on_data_side] = tf_format(ctx, "%s %% %lld", indices[on_data_side], extent);
    }
    return tf_format(ctx, "%s, %s, %s", indices[0], indices[1], indices[2]);
}

// The lanes of an element meet at a barrier, so all of them go on until then, even past the end.
static void render_flat_gather(renderer *r) {
    TF_ASSERT(r->out.ctx, !r->step->op->by_slices);
    const char *indices = render_indices(r, !tf_is_adjoint(r->step));
    tf_print(&r->out, "        real tile = n < total ? %s<G>(channel, %s, lane) : 0;\n",
             r->gather.function, indices);
    if (r->gather.by_warp)
        tf_print(&r->out, "        tile = reduce_threads<WARP, real, plus>(tile);\n"
                          "        if (n >= total || lane)\n            continue;\n");
}

// A projector that works on a slab leaves its halos alone.
static void render_tile_loops(renderer *r) {
    int64_t extent[3];
    tf_print(
        &r->out,
        "    __shared__ real sums[BLOCK * G::RUN];\n"
        "    for (i64 number = block_of(p.c); number < tile_count<G>(p.c); number += p.c.blocks) "
        "{\n"
        "      const box here = gather_tile<G, %s<G>>(p.c, number, sums);\n"
        "      for (int e = threadIdx.x; e < G::TILE_Z * G::TILE_Y * G::TILE_X; e += BLOCK) {\n"
        "        point at;\n"
        "        if (!find_element<G>(p.c, here, e, at))\n            continue;\n"
        "        const real tile = sum_lanes<G>(sums, e);\n",
        r->gather.function);
    for (int level = 0; level < 3; level++) {
        extent[level] = r->step->to.dim[r->axis[level]];
        long long shift = r->step->shift[r->axis[level]];
        tf_print(&r->out, "        const int i%d = at.%c + %lld;\n", level,
                 "zyx"[tile_axis_at(r, level)], shift);
    }
    const char *index = index_type(extent);
    tf_print(&r->out, "        [[maybe_unused]] const %s n = ((%s)i0 * %lld + i1) * %lld + i2;\n",
             index, index, (long long)extent[1], (long long)extent[2]);
}

static void render_main(renderer *r, int arrays) {
    static const tf_kernel none;
    const tf_kernel *kernel = r->step->kernel ? r->step->kernel : &none;
    tf_print(&r->out, "(arguments<%d, %d> p) {\n", (int)tf_max(arrays, 1),
             (int)tf_max(kernel->scalars.count, 1));
    if (r->step->op)
        render_sizes(r);
    tf_render_accumulators(&r->out, kernel);
    (r->grid->run ? render_tile_loops : render_flat_loop)(r);
    if (r->step->op && !r->grid->run)
        render_flat_gather(r);
    tf_render_element(&r->out, kernel);
    if (!r->step->kernel)
        tf_print(&r->out, "        p.array[0][n] = tile;\n");
    tf_print(&r->out, r->grid->run ? "      }\n    }\n" : "    }\n");
    tf_render_reports(&r->out, kernel);
    tf_print(&r->out, "}\n");
}

static void render_weighing(renderer *r) {
    tf_print(&r->out, "(arguments<1, 1> p) {\n");
    render_sizes(r);
    render_flat_loop(r);
    const char *indices = render_indices(r, true);
    tf_print(&r->out, "        p.array[0][n] = p.c.input[n] * %s<G>(channel, %s);\n    }\n}\n",
             r->gather.weights, indices);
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

static void check_parameter(const tf_plan *plan, const tf_kernel *kernel) {
    const tf_ir *ir = plan->program->ir;
    if (kernel &&
        (int)sizeof(tf_cuda_call) + 8 * (kernel->accesses.count + kernel->scalars.count + 2) >
            MOST_PARAMETER_BYTES)
        tf_refuse(
            ir->ctx, ir->place,
            "one kernel of '%s' has %d arrays and %d scalars, which is more than CUDA can pass "
            "to it; use --no-fuse",
            plan->program->name, kernel->accesses.count, kernel->scalars.count);
}

static void render_step(tf_cuda_source *source, const tf_step *step, tf_cuda_step *form) {
    tf_context *ctx = source->text.ctx;
    tf_gather gather = tf_gather_of(step);
    if (gather.runs.longest)
        include(source, "codegen/tiles.cuh");
    tf_names files = tf_split(ctx, step->op ? gather.files : "");
    TF_EACH (file, files)
        include(source, *file);
    if (gather.weights) {
        form->weighing = (tf_cuda_kernel){NULL, 1, tf_grid_for_weights(step)};
        renderer r = {{.ctx = ctx},
                      step,
                      gather,
                      &form->weighing.grid,
                      tf_memory_order(step->input.storage->layout)};
        render_weighing(&r);
        form->weighing.name = register_kernel(source, r.out.at);
    }
    form->main = (tf_cuda_kernel){NULL, step->kernel ? step->kernel->accesses.count : 1,
                                  tf_grid_for_step(step, &gather)};
    renderer r = {{.ctx = ctx}, step, gather, &form->main.grid, tf_memory_order(step->layout)};
    render_main(&r, form->main.arrays);
    form->main.name = register_kernel(source, r.out.at);
}

tf_cuda_step *tf_render_cuda(tf_cuda_source *source, const tf_plan *plan) {
    if (!source->text.length)
        tf_print(&source->text, "// Generated by tomofuse.\ntypedef %s real;\n",
                 plan->program->dtype == TF_FLOAT64 ? "double" : "float");
    include(source, "codegen/prelude.cuh");
    tf_cuda_step *forms = TF_NEW(source->text.ctx, tf_cuda_step, plan->steps.count);
    TF_EACH (step, plan->steps) {
        const tf_operator *op = (*step)->op;
        check_parameter(plan, (*step)->kernel);
        if (!op || op->forms->gather)
            render_step(source, *step, &forms[(*step)->id]);
        else if (!op->calls_back)
            tf_refuse(source->text.ctx, plan->program->ir->place,
                      "the operator '%s' has no CUDA form, so this needs --device cpu%s", op->name,
                      op->forms->gpu_advice ? op->forms->gpu_advice : "");
    }
    return forms;
}
