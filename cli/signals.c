#include <signal.h>
#include <stddef.h>

#include "cli/cli.h"

static tf_session *_Atomic running;
static volatile sig_atomic_t caught;

// A second SIGINT ends the process at once, as an impatient user expects. A second SIGTERM does
// not, since schedulers send one to each process and launchers pass on another.
static void on_signal(int number) {
    caught = number;
    tf_stop(running);
}

void cli_stop_on_signals(tf_session *session) {
    running = session;
    struct sigaction action = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    sigaction(SIGTERM, &action, NULL);
    action.sa_flags |= (int)SA_RESETHAND;
    sigaction(SIGINT, &action, NULL);
}

int cli_signal(void) {
    return caught;
}
