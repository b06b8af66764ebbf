// A child has only the thread that forked, so it would wait for ever on that thread's OpenMP team.
// The team is ended before each fork, and both processes start a new one when they need it.
#include "base/fork.h"

#include <omp.h>
#include <pthread.h>

static void end_team(void) {
    omp_pause_resource_all(omp_pause_soft);
}

static void register_handler(void) {
    pthread_atfork(end_team, NULL, NULL);
}

void tf_prepare_for_forks(void) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, register_handler);
}
