// The public calls that check and run a graph.
#include "engine/api/session.h"
#include "engine/files/files.h"
#include "engine/memory/fit.h"

static void check(void *argument) {
    const tf_api_call *call = argument;
    tf_revision *revision = tf_ensure_checked(call->session);
    if (!call->text)
        return;
    // A graph that is too large for memory is told so first, since more disk would not help it.
    // If it runs by slabs, the room is checked when they start.
    bool fits = !revision->turns && tf_peak_bytes(revision, tf_goal_of(&call->session->settings)) <
                                        tf_memory_allowance(revision);
    tf_check_target(revision->engine, call->text,
                    fits && !tf_ends_with(call->text, ".png") ? tf_output_bytes(revision) : 0);
}

tf_status tf_check(tf_session *session) {
    return tf_attempt(check, (tf_api_call){.session = session});
}

tf_status tf_check_output(tf_session *session, const char *path) {
    return tf_attempt(check, (tf_api_call){session, .text = path ? path : ""});
}

static void set_checkpoint(void *argument) {
    const tf_api_call *call = argument;
    tf_session *session = call->session;
    tf_expect(call, !session->runner || !tf_has_begun(session->runner),
              "a checkpoint is set before the run starts");
    tf_expect(call, call->text && call->seconds >= 0,
              "a checkpoint needs a path, and seconds that are not negative");
    if (session->runner)
        tf_abandon_run(session->runner);
    tf_checkpoint *checkpoint =
        tf_new_checkpoint(call->ctx, call->text, call->seconds, call->option);
    tf_release(call->ctx, session->settings.checkpoint);
    session->settings.checkpoint = checkpoint;
}

tf_status tf_set_checkpoint(tf_session *session, const char *path, double seconds, int resume) {
    return tf_attempt(set_checkpoint, (tf_api_call){session, .text = path, .seconds = seconds,
                                                    .option = resume != 0});
}

static void run(void *argument) {
    const tf_api_call *call = argument;
    tf_expect(call, call->number >= 0, "the number of iterations is negative");
    tf_ensure_checked(call->session);
    (call->option ? tf_extend_run : tf_run_graph)(call->session->runner, call->number);
}

tf_status tf_run(tf_session *session) {
    return tf_run_steps(session, INT64_MAX);
}

tf_status tf_run_steps(tf_session *session, int64_t iterations) {
    return tf_attempt(run, (tf_api_call){session, .number = iterations});
}

tf_status tf_continue(tf_session *session, int64_t iterations) {
    return tf_attempt(run, (tf_api_call){session, .number = iterations, .option = true});
}

int tf_is_done(const tf_session *session) {
    return session && session->runner && tf_has_ended(session->runner);
}

void tf_stop(tf_session *session) {
    if (session)
        session->ctx.must_stop = true;
}
