// What the files of the public interface share. Each call runs under tf_try, and turns a failure
// into a status.
#ifndef TF_ENGINE_REQUEST_H
#define TF_ENGINE_REQUEST_H

#include "engine/session.h"

// The arguments of whichever call is in hand.
typedef struct {
    tf_session *session;
    const char *text, *name;
    int64_t number;
    int option;
    double seconds;
    void *result, *more;
    bool only_reads; // so it may be called from a callback
    bool keeps_nothing;
} tf_api_call;

tf_status tf_attempt(void (*work)(void *), tf_api_call r);

static inline void tf_expect(const tf_api_call *call, bool condition, const char *otherwise) {
    if (!condition)
        tf_refuse(&call->session->ctx, TF_NOWHERE, "%s", otherwise);
}

#endif
