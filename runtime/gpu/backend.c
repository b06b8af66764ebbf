// Runs steps on a CUDA device, in its default stream. Only a reduction makes the host wait.
#include <math.h>

#include "codegen/cuda.h"
#include "runtime/gpu/gpu.h"

// The driver hands out memory in these units, and keeps some for code and for stacks.
enum { SMALL_UNIT = 512, LARGE_UNIT = 2 << 20, RESERVE = 32 << 20, PARAMETER_BYTES = 4096 };
// A display's watchdog ends a launch after some seconds. A multiprocessor can run 64 instructions
// or more in a cycle, so these take 40 ms at best, and leave room for a poor estimate.
static const double seconds_per_launch = 0.04, instructions_per_cycle = 64;

// A table of an operator or a partition, and its place on the device.
typedef struct {
    const tf_operator *op;
    const tf_partition *partition;
    tf_table table;
    void *memory;
} constant;

typedef TF_LIST(constant) constants;

typedef struct {
    CUfunction weighing, main;
    const int32_t *rows;
    const void *tables[TF_GATHER_TABLES];
} launcher;

typedef struct {
    tf_backend backend;
    tf_gpu *gpu;
    const tf_plan *plan;
    CUmodule module;
    const tf_cuda_step *forms;
    launcher *launchers;
    constants constants;
    double *partials, *host_partials;
    void *weighed; // a copy of an input that is needed again
} device;

static const void *rows_of(const tf_operator *op, const tf_partition *partition, void *room) {
    (void)op, (void)room;
    return partition->row;
}

// Table number TF_GATHER_TABLES is the partition's rows. Gives NULL where there is none.
static constant *constant_for(tf_context *ctx, constants *known, const tf_step *step, int which) {
    constant wanted = {.partition = step->partition};
    if (which == TF_GATHER_TABLES && step->partition) {
        wanted.table = (tf_table){step->partition->rows * (int64_t)sizeof(int32_t), rows_of, true};
    } else if (which < TF_GATHER_TABLES && step->op && step->op->forms->gather) {
        wanted.op = step->op->each ? step->op->each : step->op;
        wanted.table = tf_gather_of(step).tables[which];
        wanted.partition = wanted.table.by_partition ? step->partition : NULL;
    }
    if (!wanted.table.bytes)
        return NULL;
    TF_EACH (each, *known)
        if (each->op == wanted.op && each->partition == wanted.partition &&
            each->table.make == wanted.table.make)
            return each;
    TF_PUSH(ctx, *known, wanted);
    return &known->at[known->count - 1];
}

static int64_t partial_bytes(const tf_plan *plan) {
    int64_t most = 0;
    TF_EACH (each, plan->steps) {
        const tf_step *step = *each;
        if (!step->kernel || !step->kernel->reductions.count)
            continue;
        tf_gather gather = tf_gather_of(step);
        tf_cuda_grid grid = tf_grid_for_step(step, &gather);
        most = tf_max(most,
                      step->kernel->reductions.count * tf_cuda_blocks(&grid, tf_most_views(step)));
    }
    return most * (int64_t)sizeof(double);
}

static int64_t weighed_bytes(const tf_plan *plan) {
    int64_t most = 0;
    TF_EACH (step, plan->steps) {
        const int64_t *dim = (*step)->from.dim;
        if (!(*step)->uses_up_input && tf_gather_of(*step).weights)
            most = tf_max(most, dim[0] * dim[1] * dim[2]);
    }
    return most * tf_element_size(plan->program->dtype);
}

static int64_t as_allocated(int64_t bytes) {
    return tf_round_up(tf_min(bytes, INT64_MAX / 4096),
                       bytes > LARGE_UNIT / 2 ? LARGE_UNIT : SMALL_UNIT);
}

int64_t tf_gpu_bytes(const tf_plan *plan) {
    int64_t bytes = RESERVE + as_allocated(partial_bytes(plan)) + as_allocated(weighed_bytes(plan));
    TF_EACH (slot, plan->slots)
        bytes += as_allocated(slot->bytes);
    TF_EACH (storage, plan->storages)
        if ((*storage)->input && (*storage)->slot >= 0 && (*storage)->shape.rank)
            bytes += as_allocated((*storage)->bytes);
    constants all = {0};
    TF_EACH (step, plan->steps)
        for (int which = 0; which <= TF_GATHER_TABLES; which++)
            constant_for(plan->program->ir->ctx, &all, *step, which);
    TF_EACH (each, all)
        bytes += as_allocated(each->table.bytes);
    return bytes;
}

static void *allocate(tf_backend *backend, int64_t bytes) {
    tf_gpu *gpu = ((device *)backend)->gpu;
    CUdeviceptr memory = 0;
    size_t size = (size_t)tf_max(bytes, 8);
    CUresult result = TF_CU_RESULT(gpu, cuMemAlloc_v2, &memory, size);
    if (result == TF_CU_OUT_OF_MEMORY)
        tf_fail(gpu->ctx, TF_NO_RESOURCE, TF_NOWHERE,
                "not enough memory on %s: there is no room for %zu more bytes, of %lld in all",
                gpu->name, size, (long long)tf_gpu_bytes(((device *)backend)->plan));
    tf_check_driver(gpu, result, "cuMemAlloc");
    tf_own_for(gpu->ctx, (void *)(uintptr_t)memory, tf_free_on_gpu, gpu);
    TF_CU(gpu, cuMemsetD8_v2, memory, 0, size);
    return (void *)(uintptr_t)memory;
}

static void copy(const tf_gpu *gpu, tf_transfer t, bool to_host) {
    tf_cu_side host = {.kind = TF_CU_HOST_MEMORY, .host = t.host, .pitch = (size_t)t.bytes};
    tf_cu_side there = {
        .kind = TF_CU_DEVICE_MEMORY, .device = (uintptr_t)t.array, .pitch = (size_t)t.pitch};
    if (t.rows > 1 && t.pitch <= gpu->max_pitch) {
        TF_CU(gpu, cuMemcpy2DUnaligned_v2,
              &(struct tf_cu_copy){to_host ? there : host, to_host ? host : there, host.pitch,
                                   (size_t)t.rows});
        return;
    }
    for (int64_t row = 0; row < t.rows; row++, there.device += there.pitch) {
        if (to_host)
            TF_CU(gpu, cuMemcpyDtoH_v2, (char *)t.host + row * t.bytes, there.device, host.pitch);
        else
            TF_CU(gpu, cuMemcpyHtoD_v2, there.device, (char *)t.host + row * t.bytes, host.pitch);
    }
}

static void upload(tf_backend *backend, tf_transfer transfer) {
    copy(((device *)backend)->gpu, transfer, false);
}

static void download(tf_backend *backend, tf_transfer transfer) {
    copy(((device *)backend)->gpu, transfer, true);
}

static void join_blocks(device *d, const tf_launch *what, int64_t blocks) {
    const tf_values *reductions = &what->step->kernel->reductions;
    download(&d->backend, tf_run_of_bytes(d->partials, d->host_partials,
                                          reductions->count * blocks * (int64_t)sizeof(double)));
    for (int i = 0; i < reductions->count; i++)
        what->results[i] =
            tf_join_parts(reductions->at[i]->op, d->host_partials + i * blocks, blocks, 1);
}

typedef struct {
    tf_cuda_call call;
    char rest[PARAMETER_BYTES];
} parameter;

// How the blocks are split among launches makes no difference to the result.
static void run_blocks(const tf_gpu *gpu, CUfunction function, const tf_cuda_grid *grid,
                       parameter *p) {
    int64_t blocks = tf_cuda_blocks(grid, p->call.count);
    double allowed =
        seconds_per_launch * instructions_per_cycle * 1e3 * gpu->kilohertz * gpu->processors;
    int64_t launches = (int64_t)tf_clamp(ceil(tf_cuda_cost(grid, p->call.count) / allowed), 1,
                                         (double)tf_ceil_div(blocks, gpu->processors));
    int64_t each = tf_ceil_div(blocks, launches);
    p->call.blocks = (int32_t)blocks;
    for (int64_t first = 0; first < blocks; first += each) {
        p->call.first_block = (int32_t)first;
        TF_CU(gpu, cuLaunchKernel, function, (unsigned)tf_min(each, blocks - first), 1, 1,
              TF_CUDA_BLOCK, 1, 1, 0, NULL, (void *[]){p}, NULL);
    }
}

static void launch(tf_backend *backend, const tf_launch *what) {
    device *d = (device *)backend;
    const tf_step *step = what->step;
    const tf_cuda_step *form = &d->forms[step->id];
    const launcher *l = &d->launchers[step->id];
    tf_dtype dtype = d->plan->program->dtype;
    parameter p = {
        {l->rows ? l->rows + what->first : NULL, what->first, what->count, .partials = d->partials},
        {0}};
    memcpy(p.call.table, l->tables, sizeof l->tables);
    if (step->input.storage)
        p.call.input =
            tf_offset(what->arrays[tf_own_arrays(step) + TF_OPERATOR_INPUT], dtype, step->skip);
    if (l->weighing) {
        const void *weighed = step->uses_up_input ? p.call.input : d->weighed;
        memcpy(p.rest, &weighed, sizeof weighed);
        run_blocks(d->gpu, l->weighing, &form->weighing.grid, &p);
        p.call.input = weighed;
    }
    memcpy(p.rest, step->kernel ? what->arrays : what->arrays + TF_OPERATOR_OUTPUT,
           (size_t)form->main.arrays * sizeof(void *));
    char *scalars = p.rest + tf_max(form->main.arrays, 1) * (int64_t)sizeof(void *);
    for (int s = 0; step->kernel && s < step->kernel->scalars.count; s++)
        tf_put(scalars, dtype, s, what->scalars[s]);
    run_blocks(d->gpu, l->main, &form->main.grid, &p);
    if (step->kernel && form->main.grid.reduces)
        join_blocks(d, what, p.call.blocks);
}

static void flush(tf_backend *backend) {
    (void)backend;
}

static void wait(tf_backend *backend) {
    TF_CU(((device *)backend)->gpu, cuStreamSynchronize, NULL);
}

static void claim_thread(tf_backend *backend, bool claimed) {
    (void)backend, (void)claimed;
}

static void close_device(tf_backend *backend) {
    device *d = (device *)backend;
    tf_context *ctx = d->gpu->ctx;
    TF_EACH (each, d->constants)
        tf_release(ctx, each->memory);
    tf_release(ctx, d->weighed);
    tf_release(ctx, d->partials);
    tf_release(ctx, d->host_partials);
    tf_release(ctx, d->module);
}

static void *place_constant(device *d, const tf_step *step, int which) {
    tf_context *ctx = d->gpu->ctx;
    constant *c = constant_for(ctx, &d->constants, step, which);
    if (c && !c->memory) {
        c->memory = allocate(&d->backend, c->table.bytes);
        void *room = tf_buffer(ctx, c->table.bytes);
        upload(&d->backend, tf_run_of_bytes(c->memory, c->table.make(c->op, c->partition, room),
                                            c->table.bytes));
        tf_release(ctx, room);
    }
    return c ? c->memory : NULL;
}

static void load_kernels(device *d) {
    tf_gpu *gpu = d->gpu;
    tf_cuda_source source = {.text = {.ctx = gpu->ctx}};
    d->forms = tf_render_cuda(&source, d->plan);
    if (!source.kernels.count)
        return;
    tf_cuda_image image = tf_cached_cuda(&gpu->compiler, source.text.at);
    TF_CU(gpu, cuModuleLoadData, &d->module, image.bytes);
    tf_own_for(gpu->ctx, d->module, tf_unload_from_gpu, gpu);
    tf_release(gpu->ctx, image.bytes);
}

tf_backend *tf_gpu_backend(tf_gpu *gpu, const tf_plan *plan) {
    device *d = TF_NEW(gpu->ctx, device, 1);
    *d = (device){{false, allocate, upload, download, launch, flush, wait, claim_thread,
                   close_device, NULL, 0, NULL},
                  gpu,
                  plan,
                  .launchers = TF_NEW(gpu->ctx, launcher, plan->steps.count),
                  .host_partials = tf_buffer(gpu->ctx, partial_bytes(plan))};
    load_kernels(d);
    d->partials = allocate(&d->backend, partial_bytes(plan));
    d->weighed = weighed_bytes(plan) ? allocate(&d->backend, weighed_bytes(plan)) : NULL;
    TF_EACH (each, plan->steps) {
        const tf_step *step = *each;
        launcher *l = &d->launchers[step->id];
        const tf_cuda_step *form = &d->forms[step->id];
        if (!form->main.name)
            continue;
        TF_CU(gpu, cuModuleGetFunction, &l->main, d->module, form->main.name);
        if (form->weighing.name)
            TF_CU(gpu, cuModuleGetFunction, &l->weighing, d->module, form->weighing.name);
        l->rows = place_constant(d, step, TF_GATHER_TABLES);
        for (int which = 0; which < TF_GATHER_TABLES; which++)
            l->tables[which] = place_constant(d, step, which);
    }
    return &d->backend;
}
