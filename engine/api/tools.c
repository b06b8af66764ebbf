// The public calls that only give a text.
#include "engine/tools/tools.h"
#include "engine/api/session.h"

enum { TYPES, DEFINITIONS, SCHEMA, FILE_SUMMARY };

static void explain(void *argument) {
    const tf_api_call *call = argument;
    tf_expect(call,
              call->result && call->option >= TF_EMIT_SUMMARY && call->option <= TF_EMIT_GRAPH,
              "there is no such stage, or the text is NULL");
    tf_revision *revision = tf_ensure_checked(call->session);
    const char *text = tf_explain_graph(revision, tf_goal_of(&call->session->settings),
                                        tf_is_done(call->session), (tf_emit)call->option);
    *(const char **)call->result = tf_intern_text(call->ctx, text);
}

tf_status tf_explain(tf_session *session, tf_emit emit, const char **text) {
    return tf_attempt(explain, (tf_api_call){session, .option = (int)emit, .result = text});
}

static void describe(void *argument) {
    const tf_api_call *call = argument;
    tf_context *ctx = call->ctx;
    tf_expect(call, call->result && (call->text || call->option <= SCHEMA),
              "the path or the text is NULL");
    tf_library library = call->option <= SCHEMA ? tf_builtin_library(ctx) : (tf_library){0};
    const char *text = call->option == TYPES         ? tf_list_types(ctx, &library, call->text)
                       : call->option == DEFINITIONS ? tf_definitions_text(ctx, &library)
                       : call->option == SCHEMA      ? tf_schema_text(ctx, &library)
                                                     : tf_file_summary(ctx, call->text);
    *(const char **)call->result = tf_intern_text(ctx, text);
}

tf_status tf_list(tf_session *session, const char *type, const char **text) {
    return tf_attempt(describe,
                      (tf_api_call){session, .text = type, .option = TYPES, .result = text});
}

tf_status tf_definitions(tf_session *session, const char **xml) {
    return tf_attempt(describe, (tf_api_call){session, .option = DEFINITIONS, .result = xml});
}

tf_status tf_schema(tf_session *session, const char **text) {
    return tf_attempt(describe, (tf_api_call){session, .option = SCHEMA, .result = text});
}

tf_status tf_describe_file(tf_session *session, const char *path, const char **text) {
    return tf_attempt(describe,
                      (tf_api_call){session, .text = path, .option = FILE_SUMMARY, .result = text});
}
