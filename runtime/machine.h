// A compiled program with its memory, ready to run section by section.
#ifndef TF_RUNTIME_MACHINE_H
#define TF_RUNTIME_MACHINE_H

#include "codegen/jit.h"
#include "runtime/tally.h"

typedef struct tf_machine tf_machine;

typedef struct {
    int threads;
    struct tf_gpu *gpu;   // NULL for the CPU
    tf_code_cache *cache; // may be NULL
} tf_hardware;

// The most that a machine for the plan holds on the host, besides its inputs.
int64_t tf_machine_bytes(const tf_plan *plan, int threads, bool on_gpu);
// The plan's inputs must be loaded. They are put into the layouts that it wants.
tf_machine *tf_new_machine(tf_context *ctx, const tf_plan *plan, tf_hardware hardware);
// A failure frees it too, when the context is cleared.
void tf_free_machine(tf_machine *machine);
// Between these two, others may use the thread and move the inputs. A new machine is not suspended.
void tf_suspend_machine(tf_machine *machine);
void tf_resume_machine(tf_machine *machine);
// Frees what only the sections before the first iteration need. Those may not run again.
void tf_trim_machine(tf_machine *machine);
// For a slab that runs in turn, before it starts.
void tf_keep_tally(tf_machine *machine, tf_tally *tally);
// Takes an input's elements again.
void tf_refresh_input(tf_machine *machine, const tf_input *input);

// Fails if one of the program's checks does. A GPU may still be at work when it returns.
void tf_execute(tf_machine *machine, tf_section_id section);
void tf_wait(tf_machine *machine);
const tf_plan *tf_plan_of(const tf_machine *machine);
bool tf_is_on_host(const tf_machine *machine);
double *tf_scalar_of(const tf_machine *machine, const tf_variable *variable);
// The operator applications so far, where a forward and an adjoint of all the data make 1.
double *tf_work_done(tf_machine *machine);

// A variable, or one entry of a table, on the host. It may be the machine's own memory, so it goes
// back through tf_return_array.
tf_array tf_borrow_array(tf_machine *machine, const tf_variable *variable, int64_t entry);
void tf_return_array(tf_machine *machine, const tf_variable *variable, int64_t entry,
                     tf_array *array, bool changed);
// Hands an output over to the caller. Unless it is a copy, nothing more may run.
tf_array tf_take_array(tf_machine *machine, const tf_variable *variable, bool copy);

#endif
