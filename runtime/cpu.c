// Runs steps on the host's threads.
#include "base/isa.h"
#include "runtime/backend.h"
#include "runtime/sampler.h"
#include "runtime/sweep.h"

// How far ahead rows are prefetched, to cover the latency of memory.
enum { ROWS_AHEAD = 16 };

typedef struct cpu cpu;

// What launching a step needs, worked out once.
typedef struct {
    cpu *cpu;
    const tf_step *step;
    tf_job job;
    tf_call call;
    tf_store store;
    bool looks_ahead;
    int streams[TF_MAX_STREAMS]; // the accesses that the operator prefetches
} launcher;

struct cpu {
    tf_backend backend;
    tf_context *ctx;
    const tf_plan *plan;
    int threads;
    TF_LIST(void *) scratch[2]; // of the later steps, and of the early ones
    launcher *launchers;
    tf_queue *queue;
    double *partials;
    int64_t partial_stride;
    bool claimed;
    unsigned float_mode;
};

static void take_tile(void *user, const tf_tile *tile) {
    const launcher *l = user;
    const int *axis = l->job.kernel->axis;
    tf_range range = {.tile = tile->data,
                      .tile_stride = {tile->stride[axis[0]], tile->stride[axis[1]]},
                      .rows = l->call.rows};
    for (int level = 0; level < 3; level++) {
        range.lo[level] = tile->lo[axis[level]] + l->step->shift[axis[level]];
        range.hi[level] = tile->hi[axis[level]] + l->step->shift[axis[level]];
    }
    l->job.function(l->job.arrays, l->job.scalars, &range,
                    l->cpu->partials + tile->thread * l->cpu->partial_stride);
}

static void apply_operator(launcher *l) {
    const tf_step *step = l->step;
    void *const *own = l->job.arrays + tf_own_arrays(step);
    l->call.input = own[TF_OPERATOR_INPUT];
    l->store.data = own[TF_OPERATOR_OUTPUT];
    if (step->skip)
        l->call.input = tf_offset(l->call.input, step->op->dtype, step->skip);
    if (step->aside.storage)
        l->call.factor = tf_offset(own[TF_OPERATOR_ASIDE], step->op->dtype, step->skip);
    if (step->halo && !step->kernel)
        l->store.data = tf_offset(l->store.data, step->op->dtype,
                                  step->shift[step->slab.axis] * step->to.stride[step->slab.axis]);
    for (int s = 0; s < l->call.sink.stream_count; s++)
        l->call.sink.streams[s] = l->job.arrays[l->streams[s]];
    step->op->forms->apply(step->op, &l->call);
}

// With one row to a subset, an iteration is mostly the wait for a random row. The sampler can tell
// the coming subsets, so each link from a subset to its row's entries is fetched a turn early.
static void prefetch_coming_rows(const launcher *l) {
    const tf_backend *backend = &l->cpu->backend;
    const tf_partition *partition = l->step->partition;
    const tf_kernel *kernel = l->job.kernel;
    const tf_operator *op = l->step->op;
    for (int ahead = 3; ahead > 0; ahead--) {
        int64_t subset = tf_min((int64_t)tf_sample(backend->stream, backend->draw + ahead),
                                partition->subsets - 1);
        if (ahead == 3) {
            __builtin_prefetch(&partition->row[subset]);
            continue;
        }
        op->forms->prefetch_row(op, partition->row[subset], ahead);
        for (int a = 0; ahead == 2 && kernel && a < kernel->accesses.count; a++)
            if (kernel->accesses.at[a].by_subset)
                __builtin_prefetch(tf_offset(l->job.arrays[a], op->dtype, partition->row[subset]));
    }
}

static void clear_partials(cpu *c, const tf_values *reductions) {
    for (int i = 0; i < reductions->count; i++)
        for (int64_t t = 0; t < c->threads; t++)
            c->partials[t * c->partial_stride + i] = tf_neutral(reductions->at[i]->op);
}

static void launch(tf_backend *backend, const tf_launch *what) {
    cpu *c = (cpu *)backend;
    const tf_step *step = what->step;
    launcher *l = &c->launchers[step->id];
    l->job.arrays = what->arrays;
    l->job.scalars = what->scalars;
    if (step->can_queue) {
        tf_enqueue(c->queue, l->job);
        return;
    }
    tf_flush(c->queue);
    l->call.rows = step->partition ? step->partition->row + what->first : NULL;
    l->call.first = what->first;
    l->call.count = what->count;
    if (l->looks_ahead && backend->stream)
        prefetch_coming_rows(l);
    if (step->kernel)
        clear_partials(c, &step->kernel->reductions);
    if (step->op) {
        apply_operator(l);
    } else if (step->kernel) {
        const int64_t *extent = step->kernel->extent;
        tf_range whole = {.hi = {step->partition ? what->count : extent[0], extent[1], extent[2]},
                          .rows = l->call.rows};
        tf_sweep(l->job, whole, c->threads, c->partials, c->partial_stride);
    }
    for (int i = 0; step->kernel && i < step->kernel->reductions.count; i++)
        what->results[i] = tf_join_parts(step->kernel->reductions.at[i]->op, c->partials + i,
                                         c->threads, c->partial_stride);
}

// All that is known of a step's call before it runs.
static tf_call call_for(const tf_step *step, int threads) {
    return (tf_call){.adjoint = tf_is_adjoint(step),
                     .grid = step->from,
                     .count = step->partition ? step->partition->largest : step->op->data.dim[0],
                     .layout = step->layout,
                     .threads = threads};
}

static bool shares_scratch(const tf_step *a, const tf_step *b) {
    return a->op && b->op &&
           (a->application->ref == b->application->ref ||
            (a->op->forms->lends_scratch && b->op->forms->lends_scratch)) &&
           a->is_early == b->is_early;
}

// Only an operator's first step has any.
static int64_t scratch_bytes(const tf_plan *plan, const tf_step *first, int threads) {
    int64_t bytes = 0;
    TF_EACH (each, plan->steps) {
        const tf_step *step = *each;
        if (!shares_scratch(first, step))
            continue;
        if (step->id < first->id)
            return 0;
        tf_call call = call_for(step, threads);
        // A rank's share of the views may want more for each view than all of them would.
        for (int turn = 0; turn <= step->is_shared && step->op->forms->scratch_bytes; turn++) {
            bytes = tf_max(bytes, step->op->forms->scratch_bytes(step->op, &call));
            call.count = 1;
        }
    }
    return bytes;
}

int64_t tf_cpu_scratch_bytes(const tf_plan *plan, int threads, bool early) {
    int64_t bytes = 0;
    TF_EACH (step, plan->steps)
        bytes += (*step)->is_early == early ? scratch_bytes(plan, *step, threads) : 0;
    return bytes;
}

static void *scratch_for(cpu *c, const tf_step *step) {
    for (int earlier = 0; earlier < step->id; earlier++)
        if (shares_scratch(c->launchers[earlier].step, step))
            return c->launchers[earlier].call.scratch;
    void *scratch = tf_buffer(c->ctx, scratch_bytes(c->plan, step, c->threads));
    TF_PUSH(c->ctx, c->scratch[step->is_early], scratch);
    return scratch;
}

static void choose_streams(launcher *l) {
    tf_sink *sink = &l->call.sink;
    if (!l->job.kernel && l->step->layout == l->step->op->image_layout)
        l->streams[sink->stream_count++] = TF_OPERATOR_OUTPUT;
    for (int a = 0; a < tf_own_arrays(l->step) && sink->stream_count < TF_MAX_STREAMS; a++)
        l->streams[sink->stream_count++] = a;
    sink->below = l->step->halo ? l->step->slab.below : 0;
    sink->above = l->step->halo ? l->step->slab.above : 0;
}

static void set_up_operator(launcher *l) {
    const tf_step *step = l->step;
    l->call = call_for(step, l->cpu->threads);
    l->store = (tf_store){NULL, step->to, step->op->dtype};
    l->call.sink = step->kernel ? (tf_sink){.take = take_tile, .user = l}
                                : (tf_sink){.take = tf_store_tile, .user = &l->store};
    l->call.scratch = scratch_for(l->cpu, step);
    l->looks_ahead = !l->call.adjoint && step->op->forms->prefetch_row && step->partition &&
                     step->partition->largest == 1;
    if (l->call.adjoint)
        choose_streams(l);
}

static void *allocate(tf_backend *backend, int64_t bytes) {
    return tf_buffer(((cpu *)backend)->ctx, bytes);
}

static void flush(tf_backend *backend) {
    tf_flush(((cpu *)backend)->queue);
}

// Within a section only halos are copied, and a job that waits may as well read fresher ones.
static void copy(tf_backend *backend, tf_transfer t, bool to_host) {
    tf_flush_for(((cpu *)backend)->queue, t.array);
#pragma omp parallel for num_threads(((cpu *)backend)->threads) if (t.rows > 1 << 12)
    for (int64_t row = 0; row < t.rows; row++) {
        char *array = (char *)t.array + row * t.pitch, *host = (char *)t.host + row * t.bytes;
        // A halo's runs are too short and too far apart for the processor to foresee.
        char *coming = array + tf_min(ROWS_AHEAD, t.rows - 1 - row) * t.pitch;
        __builtin_prefetch(coming);
        __builtin_prefetch(coming + t.bytes - 1);
        memcpy(to_host ? host : array, to_host ? array : host, (size_t)t.bytes);
    }
}

static void upload(tf_backend *backend, tf_transfer transfer) {
    copy(backend, transfer, false);
}

static void download(tf_backend *backend, tf_transfer transfer) {
    copy(backend, transfer, true);
}

// Subnormal numbers, which iterates that decay to zero pass through, are many times slower on x86.
// While a machine has the threads, they treat them as zero.
static void claim_thread(tf_backend *backend, bool claimed) {
    cpu *c = (cpu *)backend;
    if (claimed == c->claimed)
        return;
    c->float_mode = claimed ? tf_float_mode() : c->float_mode;
    c->claimed = claimed;
#pragma omp parallel num_threads(c->threads)
    tf_set_float_mode(claimed ? tf_flushing(c->float_mode) : c->float_mode);
}

static void release_scratch(cpu *c, bool early) {
    while (c->scratch[early].count)
        tf_release(c->ctx, c->scratch[early].at[--c->scratch[early].count]);
}

static void trim(tf_backend *backend) {
    release_scratch((cpu *)backend, true);
}

static void close_cpu(tf_backend *backend) {
    trim(backend);
    release_scratch((cpu *)backend, false);
}

tf_backend *tf_cpu_backend(tf_context *ctx, const tf_plan *plan, tf_kernel_function **kernels,
                           int threads) {
    cpu *c = TF_NEW(ctx, cpu, 1);
    *c = (cpu){{true, allocate, upload, download, launch, flush, flush, claim_thread, close_cpu,
                NULL, 0, trim},
               ctx,
               plan,
               threads,
               .launchers = TF_NEW(ctx, launcher, plan->steps.count),
               .queue = tf_new_queue(ctx, plan, threads)};
    // Each thread's partial results have cache lines of their own.
    TF_EACH (kernel, plan->kernels)
        c->partial_stride = tf_max(c->partial_stride, (*kernel)->reductions.count + 16);
    c->partials = TF_NEW(ctx, double, threads * c->partial_stride);
    TF_EACH (each, plan->steps) {
        const tf_step *step = *each;
        launcher *l = &c->launchers[step->id];
        *l = (launcher){.cpu = c, .step = step};
        if (step->kernel)
            l->job = (tf_job){.kernel = step->kernel, .function = kernels[step->kernel->id]};
        if (step->op && step->op->forms->apply)
            set_up_operator(l);
    }
    return &c->backend;
}
