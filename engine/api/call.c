#include "engine/api/call.h"

#include <omp.h>

#include "base/isa.h"
#include "engine/api/session.h"

static void refuse_reentry(void *argument) {
    tf_expect(argument, false, "a callback may only read results, or call tf_stop");
}

tf_status tf_attempt(void (*work)(void *), tf_api_call call) {
    tf_session *session = call.session;
    if (!session)
        return TF_BAD_INPUT;
    tf_context *ctx = call.ctx = &session->ctx;
    bool was_busy = session->is_busy;
    int threads = omp_get_max_threads();
    tf_caller outer = ctx->caller;
    ctx->caller = (tf_caller){uselocale(session->c_locale), tf_float_mode()};
    omp_set_num_threads(session->engine.hardware.threads);
    session->is_busy = true;
    tf_status status = was_busy && !call.only_reads
                           ? tf_try(ctx, refuse_reentry, &call)
                           : tf_try_in_scratch(ctx, tf_try_together, work, &call);
    session->is_busy = was_busy;
    omp_set_num_threads(threads);
    tf_leave_caller(ctx->caller);
    ctx->caller = outer;
    if (status == TF_OK)
        ctx->message[0] = '\0';
    if (status == TF_STOPPED)
        ctx->must_stop = false;
    return status;
}
