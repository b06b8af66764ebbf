// The public calls that open, set up and close a session.
#include "engine/api/session.h"

#include <omp.h>
#include <stdlib.h>

#include "base/fork.h"

// A larger number is taken for a mistake.
enum { MOST_THREADS = 1024 };

const char *tf_version(void) {
    return TF_VERSION;
}

tf_session *tf_open(void) {
    tf_prepare_for_forks();
    tf_session *session = calloc(1, sizeof *session);
    locale_t c_locale = session ? newlocale(LC_ALL_MASK, "C", NULL) : NULL;
    if (!c_locale) {
        free(session);
        return NULL;
    }
    session->c_locale = c_locale;
    session->engine = (tf_engine){&session->ctx,
                                  {omp_get_max_threads(), NULL, NULL},
                                  .options = {.fuse = true, .rewrite = true}};
    return session;
}

void tf_close(tf_session *session) {
    if (!session)
        return;
    tf_context_clear(&session->ctx);
    freelocale(session->c_locale);
    free(session);
}

const char *tf_error(const tf_session *session) {
    return session ? session->ctx.message : "there is no session";
}

int tf_rank(const tf_session *session) {
    return session ? tf_ranks_of(&session->ctx).rank : 0;
}

int tf_rank_count(const tf_session *session) {
    return session ? tf_ranks_of(&session->ctx).size : 1;
}

void tf_on_warning(tf_session *session, void (*callback)(const char *message, void *user),
                   void *user) {
    if (!session)
        return;
    session->ctx.on_warning = callback;
    session->ctx.user = user;
}

void tf_on_progress(tf_session *session, void (*callback)(const tf_progress *progress, void *user),
                    void *user) {
    if (!session)
        return;
    session->settings.on_progress = callback;
    session->settings.user = user;
}

static void set_option(void *argument) {
    const tf_api_call *call = argument;
    tf_session *session = call->session;
    bool on = call->number != 0;
    tf_expect(call, !session->engine.has_built_graph,
              "options are set before the graph is checked or run");
    switch (call->option) {
    case TF_OPTION_THREADS:
        tf_expect(call, call->number >= 0 && call->number <= MOST_THREADS,
                  "the number of threads must be from 1 to 1024");
        session->engine.hardware.threads = on ? (int)call->number : omp_get_num_procs();
        session->has_own_threads = on;
        break;
    case TF_OPTION_FUSE: session->engine.options.fuse = on; break;
    case TF_OPTION_REWRITE: session->engine.options.rewrite = on; break;
    case TF_OPTION_DEVICE:
        tf_expect(call, call->number == TF_DEVICE_CPU || call->number == TF_DEVICE_CUDA,
                  "there is no such device");
        session->engine.options.for_gpu = on;
        break;
    case TF_OPTION_KEEP_STATE: session->settings.keeps_state = on; break;
    case TF_OPTION_KEEP_DATA:
        session->settings.keeps_data = on;
        session->engine.hardware.cache = on ? &session->code : NULL;
        break;
    case TF_OPTION_MPI:
        if (on)
            tf_join_ranks(&session->ctx);
        session->engine.options.shares_views = session->ctx.communicator != NULL;
        break;
    default: tf_expect(call, false, "there is no such option");
    }
    if (session->ctx.communicator && !session->has_own_threads)
        session->engine.hardware.threads =
            (int)tf_min(session->engine.hardware.threads, tf_ranks_of(&session->ctx).threads);
}

tf_status tf_set_option(tf_session *session, tf_option option, int value) {
    return tf_attempt(set_option, (tf_api_call){session, .option = (int)option, .number = value});
}

static void limit_memory(void *argument) {
    const tf_api_call *call = argument;
    tf_expect(call, !call->session->engine.has_built_graph,
              "options are set before the graph is checked or run");
    tf_expect(call, call->number >= 0, "the limit of memory is negative");
    call->ctx->memory_limit = call->number;
}

tf_status tf_limit_memory(tf_session *session, int64_t bytes) {
    return tf_attempt(limit_memory, (tf_api_call){session, .number = bytes});
}

void tf_invalidate(tf_session *session) {
    if (session->runner)
        tf_abandon_run(session->runner);
    session->revision = NULL;
    session->runner = NULL;
}

void tf_check_xml(tf_session *session, const tf_xml *xml) {
    tf_invalidate(session);
    tf_revision *revision = tf_revise(&session->engine, xml);
    session->runner = tf_new_runner(revision, &session->settings);
    session->revision = revision;
}

tf_revision *tf_ensure_checked(tf_session *session) {
    if (!session->xml)
        tf_refuse(&session->ctx, TF_NOWHERE, "no graph is loaded");
    if (!session->revision)
        tf_check_xml(session, session->xml);
    return session->revision;
}
