#include "engine/api/trials.h"

#include "engine/api/session.h"
#include "engine/files/files.h"
#include "graph/choice.h"
#include "runtime/gpu/gpu.h"

static void close_helper(void *helper) {
    tf_close(helper);
}

static void relay_progress(const tf_progress *progress, void *helper) {
    tf_session *caller = ((tf_session *)helper)->caller;
    if (caller->settings.on_progress) {
        tf_caller library = tf_enter_caller(&caller->ctx);
        caller->settings.on_progress(progress, caller->settings.user);
        tf_leave_caller(library);
    }
    if (caller->ctx.must_stop)
        tf_stop(helper);
}

tf_session *tf_open_helper(tf_session *session, const char *wanted, bool shares) {
    tf_session *helper = tf_open();
    if (!helper)
        tf_fail(&session->ctx, TF_NO_RESOURCE, TF_NOWHERE, "not enough memory for a trial");
    tf_own(&session->ctx, helper, close_helper);
    helper->settings.wanted = wanted;
    helper->ctx.memory_limit = session->ctx.memory_limit;
    if (!shares)
        return helper;
    helper->caller = session;
    helper->engine.bindings = session->engine.bindings;
    helper->engine.options.for_gpu = session->engine.options.for_gpu;
    tf_on_progress(helper, relay_progress, helper);
    return helper;
}

tf_session_facts tf_facts_of(const tf_session *session) {
    const tf_engine *engine = &session->engine;
    tf_session_facts facts = {session->xml, engine->hardware.threads, engine->options.for_gpu,
                              false};
    TF_EACH (binding, engine->bindings)
        facts.has_callbacks |= (*binding)->callback.function != NULL;
    return facts;
}

bool tf_has_bound_array(tf_session *session, const char *id) {
    return tf_array_bound_to(&session->engine, id, "file");
}

void tf_with_trials(tf_session *session, void (*work)(void *), void *argument) {
    tf_invalidate(session);
    tf_run_settings *settings = &session->settings, own = *settings;
    *settings =
        (tf_run_settings){.keeps_data = true, .on_progress = own.on_progress, .user = own.user};
    session->engine.hardware.cache = &session->code;
    tf_status status = tf_try(&session->ctx, work, argument);
    tf_invalidate(session);
    *settings = own;
    if (status != TF_OK)
        tf_fail_again(&session->ctx);
}

void tf_check_trial(tf_session *session, const tf_xml *xml) {
    tf_check_xml(session, xml);
}

const tf_graph *tf_open_trial(tf_session *session, const tf_xml *xml) {
    tf_invalidate(session);
    session->revision = tf_open_revision(&session->engine, xml);
    return session->revision->graph;
}

tf_attributes tf_trial_attributes(tf_session *session, const tf_node *node) {
    return tf_attributes_of(session->revision, node);
}

tf_reading tf_trial_reading(tf_session *session, const tf_node *node) {
    tf_attributes attributes = tf_trial_attributes(session, node);
    return tf_open_node(session->revision, &attributes).reading;
}

const tf_graph *tf_trial_graph(tf_session *session, tf_xml *xml) {
    return tf_build_chosen_graph(&session->ctx, xml, tf_why_unsuitable);
}

static tf_node_state *state_of(const tf_session *session, const char *id) {
    return tf_state_of(session->revision, tf_find_node(session->revision->graph, id));
}

uint64_t tf_trial_fingerprint(tf_session *session, const char *id, bool by_content) {
    const tf_node_state *state = state_of(session, id);
    return by_content ? tf_content_fingerprint(session->revision, state->node) : state->fingerprint;
}

tf_fingerprints tf_trial_needs(tf_session *session, const char *id) {
    return tf_needed_results(session->revision, (tf_run_goal){.wanted = id});
}

double tf_trial_peak_bytes(tf_session *session, const char *id, const tf_fingerprints *left_out) {
    return (session->engine.options.for_gpu ? tf_peak_gpu_bytes : tf_peak_bytes)(
        session->revision, (tf_run_goal){.wanted = id, .left_out = left_out});
}

const tf_array *tf_run_trial(tf_session *session, const char *id, const char *label) {
    tf_abandon_run(session->runner);
    session->settings.wanted = id;
    session->settings.label = label;
    tf_run_graph(session->runner, INT64_MAX);
    return &state_of(session, id)->outputs.at[0]->array;
}

const tf_history *tf_trial_history(tf_session *session, const char *id) {
    return &state_of(session, id)->history;
}

void tf_save_trial(tf_session *session, const char *id, const char *path, const char *name) {
    tf_context *ctx = &session->ctx;
    const tf_node_state *state = state_of(session, id);
    const tf_array *array = &state->outputs.at[0]->array;
    tf_check_target(&session->engine, path, (double)tf_held_bytes(array));
    tf_output_file *file =
        tf_create_output(ctx, path, tf_graph_text(ctx, session->revision->graph));
    tf_write_entry(file, name, array, 0, 0);
    if (state->history.records.count)
        tf_save_history(ctx, file, name, &state->history);
    tf_commit_output(file);
}

void tf_check_trial_output(tf_session *session, const char *path, const char *input) {
    tf_add_inputs(&session->engine, &(tf_names){&input, input != NULL, 1});
    tf_check_target(&session->engine, path, 0);
}

void tf_check_trial_device(tf_session *session) {
    if (session->engine.options.for_gpu)
        tf_open_device(&session->engine);
}

static void describe_device(void *argument) {
    const tf_api_call *call = argument;
    tf_open_device(&call->session->engine);
    *(const char **)call->result =
        tf_intern_text(call->ctx, tf_describe_gpu(call->session->engine.hardware.gpu));
}

tf_status tf_describe_trial_device(tf_session *helper, const char **text) {
    return tf_attempt(describe_device, (tf_api_call){helper, .result = text});
}
