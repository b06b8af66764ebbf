// The calling program may use the same HDF5 library, which need not be thread-safe. So each use of
// it here takes a lock, and leaves the program's error handler as it found it.
#include <pthread.h>

#include "io/hdf5.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static _Thread_local struct {
    int depth;
    bool has_handler, met_writer;
    H5E_auto2_t handler;
    void *user;
} held;

// Another thread may have held it at the fork, and the child does not have that thread.
static void renew_lock(void) {
    pthread_mutex_init(&lock, NULL);
}

__attribute__((constructor)) static void watch_for_forks(void) {
    pthread_atfork(NULL, NULL, renew_lock);
}

static herr_t note_writer(unsigned depth, const H5E_error2_t *error, void *unused) {
    (void)depth, (void)unused;
    held.met_writer |= error->desc && strstr(error->desc, "already open for write");
    return 0;
}

static herr_t stay_quiet(hid_t stack, void *unused) {
    return H5Ewalk2(stack, H5E_WALK_UPWARD, note_writer, unused);
}

static void unlock(tf_context *ctx) {
    ctx->locks--;
    if (--held.depth)
        return;
    if (held.has_handler)
        H5Eset_auto2(H5E_DEFAULT, held.handler, held.user);
    pthread_mutex_unlock(&lock);
}

tf_context *tf_h5_lock(tf_context *ctx) {
    ctx->locks++;
    ctx->unlock = unlock;
    if (held.depth++)
        return ctx;
    pthread_mutex_lock(&lock);
    held.met_writer = false;
    held.has_handler = H5Eget_auto2(H5E_DEFAULT, &held.handler, &held.user) >= 0;
    if (held.has_handler)
        H5Eset_auto2(H5E_DEFAULT, stay_quiet, NULL);
    return ctx;
}

void tf_h5_unlock(tf_context *const *ctx) {
    unlock(*ctx);
}

bool tf_h5_met_writer(void) {
    return held.met_writer;
}
