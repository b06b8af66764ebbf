// How a public call runs: under tf_try, which turns a failure into a status, and in a pool that
// ends with the call. So a text that it returns must go through tf_intern_text.
#ifndef TF_ENGINE_API_CALL_H
#define TF_ENGINE_API_CALL_H

#include "base/context.h"

// The arguments of whichever call is in hand.
typedef struct {
    tf_session *session;
    const char *text, *name;
    int64_t number;
    int option;
    double seconds;
    void *result, *more;
    bool only_reads; // so it may be called from a callback
    tf_context *ctx; // the session's; tf_attempt sets it
} tf_api_call;

// `work` gets a pointer to the call.
tf_status tf_attempt(void (*work)(void *), tf_api_call call);

static inline void tf_expect(const tf_api_call *call, bool condition, const char *otherwise) {
    if (!condition)
        tf_refuse(call->ctx, TF_NOWHERE, "%s", otherwise);
}

#endif
