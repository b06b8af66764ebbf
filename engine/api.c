// The public interface: each call runs under tf_try, and turns a failure into a status.
#include <omp.h>
#include <stdlib.h>

#include "engine/session.h"

enum { MOST_THREADS = 1024 };

// The arguments of whichever call is in hand.
typedef struct {
    tf_session *session;
    const char *text, *name;
    int number, option;
    void *result, *more;
} request;

static tf_status attempt(void (*work)(void *), request r) {
    if (!r.session)
        return TF_BAD_INPUT;
    int threads = omp_get_max_threads();
    omp_set_num_threads(r.session->threads);
    tf_status status = tf_try(&r.session->ctx, work, &r);
    omp_set_num_threads(threads);
    if (status == TF_OK)
        r.session->ctx.message[0] = '\0';
    return status;
}

static void expect(const request *r, bool condition, const char *otherwise) {
    if (!condition)
        tf_refuse(&r->session->ctx, TF_NOWHERE, "%s", otherwise);
}

static tf_session *checked(const request *r) {
    tf_session *session = r->session;
    expect(r, session->xml, "no graph is loaded");
    if (!session->is_checked) {
        session->phase = TF_CHECKING;
        session->graph = tf_build_graph(&session->ctx, session->xml);
        tf_connect_host(session);
        tf_check_graph(session);
        session->is_checked = true;
    }
    return session;
}

static tf_session *finished(const request *r) {
    expect(r, r->session->has_run, "the graph has not run yet");
    expect(r, r->text, "a name or path is NULL");
    return r->session;
}

const char *tf_version(void) {
    return TF_VERSION;
}

tf_session *tf_open(void) {
    tf_session *session = calloc(1, sizeof *session);
    if (session) {
        session->threads = omp_get_max_threads();
        session->options = (tf_compile_options){.fuse = true, .rewrite = true};
    }
    return session;
}

void tf_close(tf_session *session) {
    if (session)
        tf_context_clear(&session->ctx);
    free(session);
}

const char *tf_error(const tf_session *session) {
    return session ? session->ctx.message : "there is no session";
}

void tf_on_warning(tf_session *session, void (*callback)(const char *message, void *user),
                   void *user) {
    session->ctx.on_warning = callback;
    session->ctx.user = user;
}

void tf_on_progress(tf_session *session, void (*callback)(const tf_progress *progress, void *user),
                    void *user) {
    session->on_progress = callback;
    session->progress_user = user;
}

static void set_option(void *argument) {
    const request *r = argument;
    tf_session *session = r->session;
    expect(r, !session->is_checked, "options are set before the graph is checked or run");
    expect(r, r->option >= TF_OPTION_THREADS && r->option <= TF_OPTION_REWRITE,
           "there is no such option");
    if (r->option == TF_OPTION_THREADS) {
        expect(r, r->number >= 0 && r->number <= MOST_THREADS,
               "the number of threads must be from 1 to 1024");
        session->threads = r->number ? r->number : omp_get_num_procs();
    } else {
        *(r->option == TF_OPTION_FUSE ? &session->options.fuse : &session->options.rewrite) =
            r->number != 0;
    }
}

tf_status tf_set_option(tf_session *session, tf_option option, int value) {
    return attempt(set_option, (request){session, .option = (int)option, .number = value});
}

static void load(void *argument) {
    const request *r = argument;
    tf_context *ctx = &r->session->ctx;
    expect(r, !r->session->xml, "a session holds only one graph");
    expect(r, r->name, "the graph or its name is NULL");
    const char *name = tf_format(ctx, "%s", r->name);
    tf_xml *xml = r->text ? tf_parse_xml(ctx, r->text, (int64_t)strlen(r->text), name)
                          : tf_read_xml(ctx, TF_NOWHERE, name);
    tf_expand_includes(ctx, xml, &r->session->inputs);
    r->session->xml = xml;
}

tf_status tf_load_file(tf_session *session, const char *path) {
    return attempt(load, (request){session, .name = path});
}

tf_status tf_load_string(tf_session *session, const char *xml, const char *name) {
    return attempt(load, (request){session, .text = xml, .name = xml ? name : NULL});
}

static void set(void *argument) {
    const request *r = argument;
    expect(r, r->session->xml && !r->session->is_checked,
           "attributes are set after loading, and before the graph is checked or run");
    expect(r, r->text, "the assignment is NULL");
    tf_override(&r->session->ctx, r->session->xml, r->text);
}

tf_status tf_set(tf_session *session, const char *assignment) {
    return attempt(set, (request){session, .text = assignment});
}

static void check(void *argument) {
    const request *r = argument;
    tf_session *session = checked(r);
    if (r->text)
        tf_check_target(session, r->text);
}

tf_status tf_check(tf_session *session) {
    return attempt(check, (request){.session = session});
}

tf_status tf_check_output(tf_session *session, const char *path) {
    return attempt(check, (request){session, .text = path ? path : ""});
}

static void explain(void *argument) {
    const request *r = argument;
    *(const char **)r->result = tf_explain_graph(checked(r), (tf_emit)r->option);
}

tf_status tf_explain(tf_session *session, tf_emit emit, const char **text) {
    return attempt(explain, (request){session, .option = (int)emit, .result = text});
}

static void run(void *argument) {
    tf_run_graph(checked(argument));
}

tf_status tf_run(tf_session *session) {
    return attempt(run, (request){.session = session});
}

static const tf_entry_state *saved_state(const request *r) {
    return tf_state_of(r->session, tf_saved_node(finished(r), r->text));
}

static void result_shape(void *argument) {
    const request *r = argument;
    const tf_shape *shape = &saved_state(r)->products.at[0]->array.shape;
    *(int *)r->result = shape->rank;
    memcpy(r->more, shape->dim, (size_t)shape->rank * sizeof *shape->dim);
}

tf_status tf_result_shape(tf_session *session, const char *id, int *rank, int64_t shape[4]) {
    return attempt(result_shape, (request){session, .text = id, .result = rank, .more = shape});
}

static void read_result(void *argument) {
    const request *r = argument;
    const tf_array *array = &saved_state(r)->products.at[0]->array;
    tf_grid grid = tf_grid_of(array->shape, array->layout, true);
    double *values = r->result;
    for (int64_t i = 0; i < grid.dim[0]; i++)
        for (int64_t j = 0; j < grid.dim[1]; j++)
            for (int64_t k = 0; k < grid.dim[2]; k++)
                *values++ = tf_get(array->data, array->wide,
                                   i * grid.stride[0] + j * grid.stride[1] + k * grid.stride[2]);
}

tf_status tf_read_result(tf_session *session, const char *id, double *values) {
    return attempt(read_result, (request){session, .text = id, .result = values});
}

static void read_record(void *argument) {
    const request *r = argument;
    const tf_history *history = &saved_state(r)->history;
    expect(r, history->records.count, "only a solver has a history");
    *(const tf_progress **)r->result = r->number >= 0 && r->number < history->records.count
                                           ? &history->records.at[r->number]
                                           : NULL;
}

tf_status tf_read_record(tf_session *session, const char *id, int index,
                         const tf_progress **record) {
    return attempt(read_record, (request){session, .text = id, .number = index, .result = record});
}

static void save(void *argument) {
    const request *r = argument;
    (r->option ? tf_save_slices : tf_save_results)(finished(r), r->text);
}

tf_status tf_save(tf_session *session, const char *path) {
    return attempt(save, (request){session, .text = path});
}

tf_status tf_save_picture(tf_session *session, const char *path) {
    return attempt(save, (request){session, .text = path, .option = 1});
}

static void export(void *argument) {
    const request *r = argument;
    expect(r, r->text && r->name, "the id or the path is NULL");
    tf_export_result(checked(r), r->name, r->text);
}

tf_status tf_export(tf_session *session, const char *id, const char *path) {
    return attempt(export, (request){session, .text = path, .name = id});
}

static void list(void *argument) {
    const request *r = argument;
    tf_library library = tf_builtin_library(&r->session->ctx);
    *(const char **)r->result = tf_list_types(&r->session->ctx, &library, r->text);
}

tf_status tf_list(tf_session *session, const char *type, const char **text) {
    return attempt(list, (request){session, .text = type, .result = text});
}
