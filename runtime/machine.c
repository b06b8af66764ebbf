#include "runtime/machine.h"

#include <math.h>
#include <omp.h>

#include "codegen/jit.h"
#include "runtime/sampler.h"
#include "runtime/sweep.h"

#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

// What launching a step needs, worked out once.
typedef struct {
    tf_machine *machine;
    const tf_step *step;
    const tf_operator *op;
    tf_job job;
    tf_call call;
    tf_store store;
    double work_per_view;
    bool looks_ahead;
    int streams[TF_MAX_STREAMS]; // the accesses that the operator prefetches
} launcher;

struct tf_machine {
    tf_context *ctx;
    const tf_plan *plan;
    int threads;
    tf_code_module code;
    double *scalars;
    void **slots;
    TF_LIST(void *) scratch;
    launcher *launchers;
    tf_queue *queue;
    double *partials;
    int64_t partial_stride;
    double work;
    tf_stream *stream; // the last to be drawn from,
    double draw;       // and the number of that draw
    const tf_demand *failed;
    double failed_value;
    unsigned float_mode;
};

// Subnormal numbers, which iterates that decay to zero pass through, are many times slower on x86.
// While a machine lives, its threads treat them as zero.
static void set_float_mode(const tf_machine *machine, bool flush) {
#if defined(__x86_64__)
#pragma omp parallel num_threads(machine->threads)
    _mm_setcsr(machine->float_mode | (flush ? 0x8040U : 0));
#else
    (void)machine, (void)flush;
#endif
}

static void restore_float_mode(void *machine) {
    set_float_mode(machine, false);
}

static void take_tile(void *user, const tf_tile *tile) {
    const launcher *l = user;
    const int *axis = l->job.kernel->axis;
    tf_range range = {.tile = tile->data,
                      .tile_stride = {tile->stride[axis[0]], tile->stride[axis[1]]},
                      .rows = l->call.rows};
    for (int level = 0; level < 3; level++) {
        range.lo[level] = tile->lo[axis[level]];
        range.hi[level] = tile->hi[axis[level]];
    }
    l->job.function(l->job.arrays, l->job.scalars, &range,
                    l->machine->partials + tile->thread * l->machine->partial_stride);
}

static void apply_operator(launcher *l) {
    int first = l->job.kernel ? l->job.kernel->accesses.count : 0;
    l->call.input = l->job.arrays[first];
    l->store.data = l->job.arrays[first + 1];
    for (int s = 0; s < l->call.sink.stream_count; s++)
        l->call.sink.streams[s] = l->job.arrays[l->streams[s]];
    l->op->apply(l->op, &l->call);
    l->machine->work += l->work_per_view * (double)l->call.count;
}

// With one row to a subset, an iteration is mostly the wait for a random row. The sampler can tell
// the coming subsets, so each link from a subset to its row's entries is fetched a turn early.
static void prefetch_coming_rows(const launcher *l) {
    const tf_machine *machine = l->machine;
    const tf_partition *partition = l->step->partition;
    const tf_kernel *kernel = l->job.kernel;
    for (int ahead = 3; ahead > 0; ahead--) {
        int64_t subset = tf_min((int64_t)tf_sample(machine->stream, machine->draw + ahead),
                                partition->subsets - 1);
        if (ahead == 3) {
            __builtin_prefetch(&partition->row[subset]);
            continue;
        }
        l->op->prefetch_row(l->op, partition->row[subset], ahead);
        for (int a = 0; ahead == 2 && kernel && a < kernel->accesses.count; a++)
            if (kernel->accesses.at[a].by_subset)
                __builtin_prefetch(
                    tf_offset(l->job.arrays[a], l->op->wide, partition->row[subset]));
    }
}

static void clear_partials(tf_machine *machine, const tf_values *reductions) {
    for (int i = 0; i < reductions->count; i++) {
        tf_op op = reductions->at[i]->op;
        for (int64_t t = 0; t < machine->threads; t++)
            machine->partials[t * machine->partial_stride + i] = op == TF_OP_LEAST      ? INFINITY
                                                                 : op == TF_OP_GREATEST ? -INFINITY
                                                                                        : 0;
    }
}

static void join_partials(const tf_machine *machine, const tf_values *reductions, double *results) {
    for (int i = 0; i < reductions->count; i++) {
        tf_op op = reductions->at[i]->op;
        op = op == TF_OP_LEAST ? TF_OP_MIN : op == TF_OP_GREATEST ? TF_OP_MAX : TF_OP_ADD;
        results[i] = machine->partials[i];
        for (int64_t t = 1; t < machine->threads; t++)
            results[i] =
                tf_fold(op, results[i], machine->partials[t * machine->partial_stride + i], 0);
    }
}

static void launch(void *argument, int64_t id, void *const *arrays, const double *scalars,
                   int64_t subset, double *results) {
    tf_machine *machine = argument;
    launcher *l = &machine->launchers[id];
    const tf_step *step = l->step;
    l->job.arrays = arrays;
    l->job.scalars = scalars;
    if (step->can_wait) {
        tf_enqueue(machine->queue, l->job);
        return;
    }
    tf_flush(machine->queue);
    if (step->partition) {
        l->call.rows = tf_subset_rows(step->partition, subset);
        l->call.count = tf_subset_size(step->partition, subset);
    }
    if (l->looks_ahead && machine->stream)
        prefetch_coming_rows(l);
    if (step->kernel)
        clear_partials(machine, &step->kernel->reductions);
    if (l->op) {
        apply_operator(l);
    } else if (step->kernel) {
        const int64_t *extent = step->kernel->extent;
        tf_range whole = {.hi = {step->partition ? l->call.count : extent[0], extent[1], extent[2]},
                          .rows = l->call.rows};
        tf_sweep(l->job, whole, machine->threads, machine->partials, machine->partial_stride);
    }
    if (step->kernel)
        join_partials(machine, &step->kernel->reductions, results);
}

static double sample(void *argument, void *stream, double number) {
    tf_machine *machine = argument;
    machine->stream = stream;
    machine->draw = number;
    return tf_sample(stream, number);
}

static void fail(void *argument, const void *demand, double value) {
    tf_machine *machine = argument;
    machine->failed = demand;
    machine->failed_value = value;
}

static const tf_operator *operator_of(const tf_step *step) {
    return step->application ? step->application->ref : NULL;
}

// All that is known of a step's call before it runs.
static tf_call call_for(const tf_step *step, int threads) {
    bool adjoint = step->application->op == TF_OP_ADJOINT;
    tf_layout input_layout = step->input.storage ? step->input.storage->layout : TF_FILE_ORDER;
    return (tf_call){
        .adjoint = adjoint,
        .grid = tf_grid_of(step->application->args[0]->type.shape, input_layout, adjoint),
        .count = step->partition ? step->partition->largest : operator_of(step)->data.dim[0],
        .layout = step->layout,
        .threads = threads};
}

// Only an operator's first step has any.
static int64_t scratch_bytes(const tf_plan *plan, const tf_step *first, int threads) {
    const tf_operator *op = operator_of(first);
    int64_t bytes = 0;
    TF_EACH (each, plan->steps) {
        const tf_step *step = *each;
        if (!op || operator_of(step) != op)
            continue;
        if (step->id < first->id)
            return 0;
        tf_call call = call_for(step, threads);
        bytes = tf_max(bytes, op->scratch_bytes ? op->scratch_bytes(op, &call) : 0);
    }
    return bytes;
}

int64_t tf_machine_bytes(const tf_plan *plan, int threads) {
    int64_t bytes = plan->scalar_count * (int64_t)sizeof(double);
    TF_EACH (slot, plan->slots)
        bytes += tf_min(slot->bytes, INT64_MAX / 4096);
    TF_EACH (step, plan->steps)
        bytes += scratch_bytes(plan, *step, threads);
    return bytes;
}

static void *scratch_for(tf_machine *machine, const tf_step *step) {
    for (int earlier = 0; earlier < step->id; earlier++)
        if (machine->launchers[earlier].op == operator_of(step))
            return machine->launchers[earlier].call.scratch;
    void *scratch = tf_buffer(machine->ctx, scratch_bytes(machine->plan, step, machine->threads));
    TF_PUSH(machine->ctx, machine->scratch, scratch);
    return scratch;
}

static void choose_streams(launcher *l) {
    tf_sink *sink = &l->call.sink;
    const tf_kernel *kernel = l->job.kernel;
    if (!kernel && l->step->layout == l->op->image_layout)
        l->streams[sink->stream_count++] = 1;
    for (int a = 0; kernel && a < kernel->accesses.count && sink->stream_count < TF_MAX_STREAMS;
         a++)
        l->streams[sink->stream_count++] = a;
}

static void set_up_operator(launcher *l) {
    const tf_step *step = l->step;
    l->call = call_for(step, l->machine->threads);
    bool adjoint = l->call.adjoint;
    l->store = (tf_store){NULL, tf_grid_of(step->application->type.shape, step->layout, !adjoint),
                          l->op->wide};
    l->call.sink = step->kernel ? (tf_sink){.take = take_tile, .user = l}
                                : (tf_sink){.take = tf_store_tile, .user = &l->store};
    l->call.scratch = scratch_for(l->machine, step);
    l->work_per_view = step->work / (double)l->op->data.dim[0];
    l->looks_ahead =
        !adjoint && l->op->prefetch_row && step->partition && step->partition->largest == 1;
    if (adjoint)
        choose_streams(l);
}

static void allocate(tf_machine *machine) {
    tf_context *ctx = machine->ctx;
    const tf_plan *plan = machine->plan;
    machine->scalars = TF_NEW(ctx, double, plan->scalar_count);
    machine->slots = TF_NEW(ctx, void *, plan->slots.count);
    // A change of layout needs a second copy for a moment, so it comes first.
    TF_EACH (storage, plan->storages)
        if ((*storage)->input && (*storage)->slot >= 0)
            tf_set_layout(ctx, (*storage)->input->array, (*storage)->layout);
    for (int s = 0; s < plan->slots.count; s++) {
        const tf_slot *slot = &plan->slots.at[s];
        machine->slots[s] = slot->input ? slot->input->array->data : tf_buffer(ctx, slot->bytes);
        TF_ASSERT(ctx, machine->slots[s]);
    }
    // Each thread's partial results have cache lines of their own.
    TF_EACH (kernel, plan->kernels)
        machine->partial_stride = tf_max(machine->partial_stride, (*kernel)->reductions.count + 16);
    machine->partials = TF_NEW(ctx, double, machine->threads * machine->partial_stride);
    machine->queue = tf_new_queue(ctx, plan, machine->threads);
}

tf_machine *tf_new_machine(tf_context *ctx, const tf_plan *plan, int threads) {
    tf_machine *machine = TF_NEW(ctx, tf_machine, 1);
    *machine =
        (tf_machine){.ctx = ctx, .plan = plan, .threads = threads, .code = tf_jit(ctx, plan)};
    machine->code.links.at[TF_LINK_LAUNCH] = (const void *)(tf_launch_service *){launch};
    machine->code.links.at[TF_LINK_SAMPLE] = (const void *)(tf_sample_service *){sample};
    machine->code.links.at[TF_LINK_FAIL] = (const void *)(tf_fail_service *){fail};
    allocate(machine);
    machine->launchers = TF_NEW(ctx, launcher, plan->steps.count);
    TF_EACH (each, plan->steps) {
        const tf_step *step = *each;
        launcher *l = &machine->launchers[step->id];
        *l = (launcher){.machine = machine, .step = step, .op = operator_of(step)};
        if (step->kernel)
            l->job = (tf_job){.kernel = step->kernel,
                              .function = machine->code.kernels[step->kernel->id]};
        if (l->op)
            set_up_operator(l);
    }
#if defined(__x86_64__)
    machine->float_mode = _mm_getcsr();
#endif
    set_float_mode(machine, true);
    return tf_own(ctx, machine, restore_float_mode);
}

void tf_free_machine(tf_machine *machine) {
    tf_context *ctx = machine->ctx;
    for (int s = 0; s < machine->plan->slots.count; s++)
        if (!machine->plan->slots.at[s].input)
            tf_release(ctx, machine->slots[s]);
    TF_EACH (scratch, machine->scratch)
        tf_release(ctx, *scratch);
    tf_release(ctx, machine->code.engine);
    tf_release(ctx, machine);
}

void tf_execute(tf_machine *machine, tf_section_id section) {
    tf_section_function *function = machine->code.sections[section];
    if (function &&
        function(machine->scalars, machine->slots, machine->code.links.at, machine) != 0) {
        const tf_demand *demand = machine->failed;
        if (demand->shows_value)
            tf_refuse(machine->ctx, demand->place, "%s, but it is %.10g", demand->message,
                      machine->failed_value);
        tf_refuse(machine->ctx, demand->place, "%s", demand->message);
    }
    tf_flush(machine->queue);
}

double *tf_scalar_of(const tf_machine *machine, const tf_variable *variable) {
    return &machine->scalars[machine->plan->scalar_at[variable->id]];
}

double tf_work_done(const tf_machine *machine) {
    return machine->work;
}

tf_array tf_take_array(tf_machine *machine, const tf_variable *variable) {
    const tf_storage *storage = tf_map_get(&machine->plan->storage_of, variable);
    tf_array array = {storage->shape, storage->layout, machine->plan->program->wide,
                      machine->slots[storage->slot]};
    machine->slots[storage->slot] = NULL;
    return array;
}
