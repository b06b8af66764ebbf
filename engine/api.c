// The public calls that make, change and run a session.
#include <omp.h>
#include <stdlib.h>

#include "base/fork.h"
#include "base/isa.h"
#include "engine/request.h"
#include "graph/choice.h"

enum { MOST_THREADS = 1024 };

typedef tf_api_call request;
enum { TYPES, SCHEMA, FILE_SUMMARY };

static void refuse_reentry(void *argument) {
    tf_expect(argument, false, "a callback may only read results, or call tf_stop");
}

tf_status tf_attempt(void (*work)(void *), request r) {
    tf_session *session = r.session;
    if (!session)
        return TF_BAD_INPUT;
    tf_context *ctx = &session->ctx;
    bool was_busy = session->is_busy;
    int threads = omp_get_max_threads();
    tf_caller outer = ctx->caller;
    ctx->caller = (tf_caller){uselocale(session->c_locale), tf_float_mode()};
    omp_set_num_threads(session->hardware.threads);
    session->is_busy = true;
    tf_status status = was_busy && !r.only_reads ? tf_try(ctx, refuse_reentry, &r)
                       : r.keeps_nothing         ? tf_try_in_scratch(ctx, tf_try_together, work, &r)
                                                 : tf_try_together(ctx, work, &r);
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

void tf_ensure_checked(tf_session *session) {
    if (!session->xml)
        tf_refuse(&session->ctx, TF_NOWHERE, "no graph is loaded");
    if (session->is_checked)
        return;
    tf_retire_states(session);
    session->phase = TF_CHECKING;
    session->graph = tf_build_chosen_graph(&session->ctx, session->xml, tf_why_unsuitable);
    tf_compare_graphs(session);
    tf_connect_host(session);
    tf_check_graph(session);
    session->is_checked = true;
}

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
    session->hardware = (tf_hardware){omp_get_max_threads(), NULL, NULL};
    session->options = (tf_compile_options){.fuse = true, .rewrite = true};
    session->position = -1;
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
    session->on_progress = callback;
    session->progress_user = user;
}

static void set_option(void *argument) {
    const request *r = argument;
    tf_session *session = r->session;
    bool on = r->number != 0;
    tf_expect(r, !session->graph, "options are set before the graph is checked or run");
    switch (r->option) {
    case TF_OPTION_THREADS:
        tf_expect(r, r->number >= 0 && r->number <= MOST_THREADS,
                  "the number of threads must be from 1 to 1024");
        session->hardware.threads = on ? (int)r->number : omp_get_num_procs();
        session->has_own_threads = on;
        break;
    case TF_OPTION_FUSE: session->options.fuse = on; break;
    case TF_OPTION_REWRITE: session->options.rewrite = on; break;
    case TF_OPTION_DEVICE:
        tf_expect(r, r->number == TF_DEVICE_CPU || r->number == TF_DEVICE_CUDA,
                  "there is no such device");
        session->on_gpu = session->options.for_gpu = on;
        break;
    case TF_OPTION_KEEP_STATE: session->keeps_state = on; break;
    case TF_OPTION_KEEP_DATA:
        session->keeps_data = on;
        session->hardware.cache = on ? &session->code : NULL;
        break;
    case TF_OPTION_MPI:
        if (on)
            tf_join_ranks(&session->ctx);
        session->options.shares_views = session->ctx.communicator != NULL;
        break;
    default: tf_expect(r, false, "there is no such option");
    }
    if (session->ctx.communicator && !session->has_own_threads)
        session->hardware.threads =
            (int)tf_min(session->hardware.threads, tf_ranks_of(&session->ctx).threads);
}

tf_status tf_set_option(tf_session *session, tf_option option, int value) {
    return tf_attempt(set_option, (request){session, .option = (int)option, .number = value});
}

static void load(void *argument) {
    const request *r = argument;
    tf_context *ctx = &r->session->ctx;
    tf_expect(r, !r->session->xml, "a session holds only one graph");
    tf_expect(r, r->name, "the graph or its name is NULL");
    const char *name = tf_format(ctx, "%s", r->name);
    tf_xml *xml = r->text ? tf_parse_xml(ctx, r->text, (int64_t)strlen(r->text), name)
                          : tf_read_xml(ctx, TF_NOWHERE, name);
    tf_expand_includes(ctx, xml, &r->session->inputs);
    r->session->xml = xml;
}

tf_status tf_load_file(tf_session *session, const char *path) {
    return tf_attempt(load, (request){session, .name = path});
}

tf_status tf_load_string(tf_session *session, const char *xml, const char *name) {
    return tf_attempt(load, (request){session, .text = xml, .name = xml ? name : NULL});
}

static void set(void *argument) {
    const request *r = argument;
    tf_expect(r, r->session->xml, "attributes are set after a graph is loaded");
    tf_expect(r, r->text, "the assignment is NULL");
    tf_override(&r->session->ctx, r->session->xml, r->text, "--set");
    tf_retire_states(r->session);
}

tf_status tf_set(tf_session *session, const char *assignment) {
    return tf_attempt(set, (request){session, .text = assignment});
}

static tf_attachment *attach(const request *r) {
    tf_expect(r, r->text, "the id is NULL");
    tf_retire_states(r->session);
    tf_attachment *attachment = tf_attachment_of(r->session, r->text, true);
    attachment->version++;
    return attachment;
}

static void bind_array(void *argument) {
    const request *r = argument;
    const tf_tensor *array = r->result;
    tf_expect(r, array && array->data, "the array is NULL");
    tf_expect(r, array->rank >= 0 && array->rank <= TF_TENSOR_RANK,
              "an array has at most four axes");
    attach(r)->array = *array;
}

tf_status tf_bind_array(tf_session *session, const char *id, const tf_tensor *array) {
    return tf_attempt(bind_array, (request){session, .text = id, .result = (void *)array});
}

static void bind_callback(void *argument) {
    const request *r = argument;
    const tf_attachment *given = r->result;
    tf_expect(r, given->callback, "the callback is NULL");
    tf_attachment *attachment = attach(r);
    attachment->callback = given->callback;
    attachment->user = given->user;
}

tf_status tf_bind_callback(tf_session *session, const char *id,
                           int (*callback)(const tf_task *task, void *user), void *user) {
    return tf_attempt(bind_callback,
                      (request){session, .text = id,
                                .result = &(tf_attachment){.callback = callback, .user = user}});
}

static void check(void *argument) {
    const request *r = argument;
    tf_ensure_checked(r->session);
    // A graph that is too large for memory is told so first, since more disk would not help it.
    if (r->text && tf_peak_bytes(r->session) < (double)tf_available_memory())
        tf_check_target(r->session, r->text,
                        tf_ends_with(r->text, ".png") ? 0 : tf_output_bytes(r->session));
    else if (r->text)
        tf_check_target(r->session, r->text, 0);
}

tf_status tf_check(tf_session *session) {
    return tf_attempt(check, (request){.session = session});
}

tf_status tf_check_output(tf_session *session, const char *path) {
    return tf_attempt(check, (request){session, .text = path ? path : ""});
}

static void explain(void *argument) {
    const request *r = argument;
    tf_expect(r, r->result && r->option >= TF_EMIT_SUMMARY && r->option <= TF_EMIT_GRAPH,
              "there is no such stage, or the text is NULL");
    tf_ensure_checked(r->session);
    *(const char **)r->result = tf_explain_graph(r->session, (tf_emit)r->option);
}

tf_status tf_explain(tf_session *session, tf_emit emit, const char **text) {
    return tf_attempt(explain, (request){session, .option = (int)emit, .result = text});
}

static void set_checkpoint(void *argument) {
    const request *r = argument;
    tf_expect(r, r->session->position < 0, "a checkpoint is set before the run starts");
    tf_expect(r, r->text && r->seconds >= 0,
              "a checkpoint needs a path, and seconds that are not negative");
    r->session->checkpoint = (tf_checkpointing){tf_format(&r->session->ctx, "%s", r->text),
                                                r->seconds, .resumes = r->option};
}

tf_status tf_set_checkpoint(tf_session *session, const char *path, double seconds, int resume) {
    return tf_attempt(set_checkpoint,
                      (request){session, .text = path, .seconds = seconds, .option = resume != 0});
}

static void run(void *argument) {
    const request *r = argument;
    tf_expect(r, r->number >= 0, "the number of iterations is negative");
    tf_ensure_checked(r->session);
    (r->option ? tf_extend_run : tf_run_graph)(r->session, r->number);
}

tf_status tf_run(tf_session *session) {
    return tf_run_steps(session, INT64_MAX);
}

tf_status tf_run_steps(tf_session *session, int64_t iterations) {
    return tf_attempt(run, (request){session, .number = iterations});
}

tf_status tf_continue(tf_session *session, int64_t iterations) {
    return tf_attempt(run, (request){session, .number = iterations, .option = true});
}

int tf_is_done(const tf_session *session) {
    return session && session->has_run;
}

void tf_stop(tf_session *session) {
    if (session)
        session->ctx.must_stop = true;
}

static void describe(void *argument) {
    const request *r = argument;
    tf_context *ctx = &r->session->ctx;
    tf_expect(r, r->result && (r->text || r->option <= SCHEMA), "the path or the text is NULL");
    tf_library library = r->option <= SCHEMA ? tf_builtin_library(ctx) : (tf_library){0};
    *(const char **)r->result = r->option == TYPES    ? tf_list_types(ctx, &library, r->text)
                                : r->option == SCHEMA ? tf_schema_text(ctx, &library)
                                                      : tf_file_summary(ctx, r->text);
}

tf_status tf_list(tf_session *session, const char *type, const char **text) {
    return tf_attempt(describe, (request){session, .text = type, .option = TYPES, .result = text});
}

tf_status tf_schema(tf_session *session, const char **text) {
    return tf_attempt(describe, (request){session, .option = SCHEMA, .result = text});
}

tf_status tf_describe_file(tf_session *session, const char *path, const char **text) {
    return tf_attempt(describe,
                      (request){session, .text = path, .option = FILE_SUMMARY, .result = text});
}
