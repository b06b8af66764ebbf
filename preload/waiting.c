// By default libgomp's idle threads spin for milliseconds, which on a busy machine takes the core
// from the thread that they wait for. Only the environment changes that, and only as libgomp is
// loaded. So this is a library of its own, which the loader starts before libgomp.
#include "preload/waiting.h"

#include <stdbool.h>
#include <stdlib.h>

static const char name[] = "GOMP_SPINCOUNT";
static bool is_ours;

// A few tenths of a millisecond: long against the cost of being woken, and short against a time
// slice.
__attribute__((constructor)) static void shorten_spins(void) {
    is_ours = !getenv("OMP_WAIT_POLICY") && !getenv(name) && setenv(name, "10000", 0) == 0;
}

void tf_restore_environment(void) {
    if (is_ours)
        unsetenv(name);
    is_ours = false;
}
