// A compiled program with its memory, ready to run section by section.
#ifndef TF_RUNTIME_MACHINE_H
#define TF_RUNTIME_MACHINE_H

#include "ir/plan.h"

typedef struct tf_machine tf_machine;

// What a machine for the plan allocates, besides its inputs.
int64_t tf_machine_bytes(const tf_plan *plan, int threads);
// The plan's inputs must be loaded. They are put into the layouts that it wants.
tf_machine *tf_new_machine(tf_context *ctx, const tf_plan *plan, int threads);
void tf_free_machine(tf_machine *machine);

// Fails if one of the program's checks does.
void tf_execute(tf_machine *machine, tf_section_id section);
double *tf_scalar_of(const tf_machine *machine, const tf_variable *variable);
// The operator applications so far, where a forward and an adjoint of all the data make 1.
double tf_work_done(const tf_machine *machine);
// Hands an output's buffer over to the caller, after which nothing more may run.
tf_array tf_take_array(tf_machine *machine, const tf_variable *variable);

#endif
