// A session, as the files of the public interface see it. Nothing else does.
#ifndef TF_ENGINE_API_SESSION_H
#define TF_ENGINE_API_SESSION_H

#include "engine/api/call.h"
#include "engine/run/run.h"

struct tf_session {
    tf_context ctx;
    tf_engine engine;
    tf_run_settings settings;
    tf_code_cache code;
    // The graph as the caller has loaded and changed it, in a pool of its own.
    const tf_xml *xml;
    tf_pool *xml_pool;
    // Both are NULL from a change until the next check.
    tf_revision *revision;
    tf_runner *runner;
    tf_session *caller; // of a helper
    double *numbers;    // that tf_read_numbers last gave
    bool is_busy, has_own_threads;
    locale_t c_locale;
};

// After a change to the graph, or to what is bound to it.
void tf_invalidate(tf_session *session);
// Checks a graph, which becomes the session's revision.
void tf_check_xml(tf_session *session, const tf_xml *xml);
// The session's own graph, unless it is checked already.
tf_revision *tf_ensure_checked(tf_session *session);

#endif
