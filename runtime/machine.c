#include "runtime/machine.h"

#include "runtime/exchange.h"
#include "runtime/gpu/gpu.h"
#include "runtime/sampler.h"

struct tf_machine {
    tf_context *ctx;
    const tf_plan *plan;
    tf_code_cache *cache;
    tf_code_module code;
    tf_backend *backend;
    tf_exchanges *exchanges;
    double *scalars;
    void **slots;
    bool *owns; // by slot
    double work;
    const tf_check_site *failed;
    double failed_value;
};

static void launch(void *argument, int64_t id, void *const *arrays, const double *scalars,
                   int64_t subset, double *results) {
    tf_machine *machine = argument;
    const tf_step *step = machine->plan->steps.at[id];
    const tf_partition *partition = step->partition;
    tf_launch what = {step, arrays, scalars, 0, step->op ? step->op->data.dim[0] : 0, results};
    if (partition) {
        what.first = tf_subset_rows(partition, subset) - partition->row;
        what.count = tf_subset_size(partition, subset);
    }
    if (machine->exchanges)
        tf_launch_with_exchanges(machine->exchanges, &what);
    else
        machine->backend->launch(machine->backend, &what);
    machine->work += step->work_per_view * (double)what.count;
}

static double sample(void *argument, void *stream, double number) {
    tf_machine *machine = argument;
    machine->backend->stream = stream;
    machine->backend->draw = number;
    return tf_sample(stream, number);
}

static void fail(void *argument, const void *demand, double value) {
    tf_machine *machine = argument;
    machine->failed = demand;
    machine->failed_value = value;
}

static bool is_cut_anew(const tf_storage *storage) {
    return storage->input && storage->slab.count && !storage->input->array->slab.count &&
           storage->input->array->data;
}

int64_t tf_machine_bytes(const tf_plan *plan, int threads, bool on_gpu) {
    int64_t bytes = plan->scalar_count * (int64_t)sizeof(double) + tf_staging_bytes(plan, !on_gpu);
    if (on_gpu)
        return bytes;
    // A page takes no memory until it is touched, and by then the early buffers are gone.
    int64_t early = tf_cpu_scratch_bytes(plan, threads, true), late = 0;
    bytes += tf_cpu_scratch_bytes(plan, threads, false);
    TF_EACH (slot, plan->slots)
        *(slot->is_early  ? &early
          : slot->is_late ? &late
                          : &bytes) += tf_min(slot->bytes, INT64_MAX / 4096);
    return bytes + tf_max(early, late);
}

// The host reads a scalar itself. An array is used where it lies, if the back end can reach it.
static void bind_input(tf_machine *machine, const tf_storage *storage) {
    tf_context *ctx = machine->ctx;
    tf_backend *backend = machine->backend;
    tf_array *array = storage->input->array;
    TF_ASSERT(ctx, array->data);
    bool is_copy = is_cut_anew(storage);
    tf_array held = is_copy ? tf_copy_array(ctx, array, storage->layout, storage->slab) : *array;
    if (!is_copy) {
        tf_rearrange(ctx, array, storage->layout, storage->slab);
        held = *array;
    }
    void **slot = &machine->slots[storage->slot];
    if (array->shape.rank == 0 || (backend->is_host && !is_copy)) {
        *slot = held.data;
        return;
    }
    if (!machine->owns[storage->slot])
        *slot = backend->allocate(backend, storage->bytes);
    machine->owns[storage->slot] = true;
    backend->upload(backend, tf_run_of_bytes(*slot, held.data, storage->bytes));
    if (is_copy)
        tf_free_array(ctx, &held);
}

static void forget_halos(const tf_machine *machine) {
    if (machine->exchanges)
        machine->exchanges->halos.arrays = (tf_map){0};
}

void tf_refresh_input(tf_machine *machine, const tf_input *input) {
    const tf_storage *storage = tf_map_get(&machine->plan->storage_of, input);
    if (storage && storage->slot >= 0)
        bind_input(machine, storage);
    forget_halos(machine);
}

void tf_resume_machine(tf_machine *machine) {
    machine->backend->claim_thread(machine->backend, true);
    TF_EACH (storage, machine->plan->storages)
        if ((*storage)->input && (*storage)->slot >= 0 && !machine->owns[(*storage)->slot])
            tf_refresh_input(machine, (*storage)->input);
}

void tf_suspend_machine(tf_machine *machine) {
    if (machine->backend)
        machine->backend->claim_thread(machine->backend, false);
}

static void dispose(void *argument) {
    tf_machine *machine = argument;
    tf_suspend_machine(machine);
    for (int s = 0; s < machine->plan->slots.count; s++)
        if (machine->owns[s])
            tf_release(machine->ctx, machine->slots[s]);
    tf_free_exchanges(machine->exchanges);
    if (machine->backend)
        machine->backend->close(machine->backend);
    tf_retire_code(machine->ctx, machine->cache, &machine->code);
}

tf_machine *tf_new_machine(tf_context *ctx, const tf_plan *plan, tf_hardware hardware) {
    tf_machine *machine = TF_NEW(ctx, tf_machine, 1);
    *machine = (tf_machine){ctx,
                            plan,
                            hardware.cache,
                            .code = tf_jit(ctx, plan, !hardware.gpu, hardware.cache),
                            .scalars = TF_NEW(ctx, double, plan->scalar_count),
                            .slots = TF_NEW(ctx, void *, plan->slots.count),
                            .owns = TF_NEW(ctx, bool, plan->slots.count)};
    tf_own(ctx, machine, dispose);
    machine->code.links.at[TF_LINK_LAUNCH] = (const void *)(tf_launch_service *){launch};
    machine->code.links.at[TF_LINK_SAMPLE] = (const void *)(tf_sample_service *){sample};
    machine->code.links.at[TF_LINK_FAIL] = (const void *)(tf_fail_service *){fail};
    machine->backend = hardware.gpu
                           ? tf_gpu_backend(hardware.gpu, plan)
                           : tf_cpu_backend(ctx, plan, machine->code.kernels, hardware.threads);
    machine->exchanges = tf_new_exchanges(ctx, plan, machine->backend);
    // A change of layout needs a second copy for a moment, so the inputs come first.
    tf_resume_machine(machine);
    for (int s = 0; s < plan->slots.count; s++) {
        if (plan->slots.at[s].input)
            continue;
        machine->slots[s] = machine->backend->allocate(machine->backend, plan->slots.at[s].bytes);
        machine->owns[s] = true;
    }
    return machine;
}

void tf_keep_tally(tf_machine *machine, tf_tally *tally) {
    tf_rewind_tally(tally);
    machine->exchanges->tally = tally;
}

void tf_trim_machine(tf_machine *machine) {
    tf_wait(machine);
    for (int s = 0; s < machine->plan->slots.count; s++) {
        if (machine->plan->slots.at[s].is_early && machine->owns[s]) {
            tf_release(machine->ctx, machine->slots[s]);
            machine->owns[s] = false;
        }
    }
    if (machine->backend->trim)
        machine->backend->trim(machine->backend);
}

void tf_free_machine(tf_machine *machine) {
    tf_release(machine->ctx, machine);
}

void tf_execute(tf_machine *machine, tf_section_id section) {
    tf_section_function *function = machine->code.sections[section];
    if (function &&
        function(machine->scalars, machine->slots, machine->code.links.at, machine) != 0) {
        const tf_check_site *demand = machine->failed;
        if (demand->shows_value)
            tf_refuse(machine->ctx, demand->place, "%s, but it is %.10g", demand->message,
                      machine->failed_value);
        tf_refuse(machine->ctx, demand->place, "%s", demand->message);
    }
    machine->backend->flush(machine->backend);
}

void tf_wait(tf_machine *machine) {
    machine->backend->wait(machine->backend);
}

const tf_plan *tf_plan_of(const tf_machine *machine) {
    return machine->plan;
}

bool tf_is_on_host(const tf_machine *machine) {
    return machine->backend->is_host;
}

double *tf_scalar_of(const tf_machine *machine, const tf_variable *variable) {
    return &machine->scalars[machine->plan->scalar_at[variable->id]];
}

double *tf_work_done(tf_machine *machine) {
    return &machine->work;
}

// Its data is the back end's.
static tf_array in_place(const tf_machine *machine, const tf_variable *variable, int64_t entry) {
    const tf_storage *storage = tf_map_get(&machine->plan->storage_of, variable);
    tf_array array = {storage->shape, storage->layout, machine->plan->program->dtype,
                      .slab = storage->slab};
    array.data = (char *)machine->slots[storage->slot] + entry * tf_held_bytes(&array);
    return array;
}

static tf_array copy_to_host(const tf_machine *machine, tf_array array) {
    tf_transfer transfer = tf_run_of_bytes(array.data, NULL, tf_held_bytes(&array));
    transfer.host = array.data = tf_buffer(machine->ctx, transfer.bytes);
    machine->backend->download(machine->backend, transfer);
    return array;
}

tf_array tf_borrow_array(tf_machine *machine, const tf_variable *variable, int64_t entry) {
    tf_array array = in_place(machine, variable, entry);
    return tf_is_on_host(machine) ? array : copy_to_host(machine, array);
}

void tf_return_array(tf_machine *machine, const tf_variable *variable, int64_t entry,
                     tf_array *array, bool changed) {
    if (changed)
        forget_halos(machine);
    if (tf_is_on_host(machine))
        return;
    if (changed)
        machine->backend->upload(machine->backend,
                                 tf_run_of_bytes(in_place(machine, variable, entry).data,
                                                 array->data, tf_held_bytes(array)));
    tf_free_array(machine->ctx, array);
}

tf_array tf_take_array(tf_machine *machine, const tf_variable *variable, bool copy) {
    tf_array array = in_place(machine, variable, 0);
    if (copy || !tf_is_on_host(machine))
        return copy_to_host(machine, array);
    const tf_storage *storage = tf_map_get(&machine->plan->storage_of, variable);
    machine->owns[storage->slot] = false;
    return array;
}
