// The run loop: iterates a compiled solver, records its history, and decides when it stops.
#ifndef TF_RUNTIME_SOLVE_H
#define TF_RUNTIME_SOLVE_H

#include "ir/lower/lower.h"
#include "runtime/history.h"
#include "runtime/machine.h"

typedef struct {
    void (*report)(const tf_progress *progress, void *user); // may be NULL
    void *user;
} tf_observer;

// Returns NULL, or an account of how the iteration diverged.
const char *tf_solve(tf_context *ctx, tf_machine *machine, const tf_lowered *solver,
                     tf_observer observer, tf_history *history);

#endif
