// The one part of libtomofuse that is not in the engine. It runs after libgomp has started.
#include "preload/waiting.h"

__attribute__((constructor)) static void on_load(void) {
    tf_restore_environment();
}
