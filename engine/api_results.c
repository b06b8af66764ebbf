// The public calls that read and save results.
#include "engine/request.h"

typedef tf_api_call request;

int tf_has_results(const tf_session *session) {
    if (!session || !session->is_checked || session->position < 0)
        return false;
    bool any = session->has_run || session->active.state;
    TF_EACH (node, session->graph->nodes)
        any |= tf_is(*node, "solver") && tf_state_of(session, *node)->ready;
    return any;
}

static tf_session *with_results(const request *r) {
    tf_expect(r, tf_has_results(r->session), "the graph has not run yet");
    tf_expect(r, r->text, "a name or path is NULL");
    return r->session;
}

static const tf_array *result_of(const request *r) {
    const tf_array *array = tf_result_so_far(r->session, tf_saved_node(with_results(r), r->text));
    if (!array)
        tf_refuse(&r->session->ctx, TF_NOWHERE, "the run has not reached '%s' yet", r->text);
    tf_expect(r, r->result, "the place for the result is NULL");
    return array;
}

static const tf_array *tensor_result_of(const request *r) {
    const tf_array *array = result_of(r);
    if (array->shape.rank > TF_TENSOR_RANK)
        tf_refuse(
            &r->session->ctx, TF_NOWHERE,
            "'%s' has %d axes, and this call hands over at most %d; save or export it instead",
            r->text, array->shape.rank, TF_TENSOR_RANK);
    return array;
}

static void result_shape(void *argument) {
    const request *r = argument;
    const tf_shape *shape = &tensor_result_of(r)->shape;
    tf_expect(r, r->more, "the place for the shape is NULL");
    *(int *)r->result = shape->rank;
    memcpy(r->more, shape->dim, (size_t)shape->rank * sizeof *shape->dim);
}

tf_status tf_result_shape(tf_session *session, const char *id, int *rank, int64_t shape[4]) {
    return tf_attempt(result_shape, (request){session, .text = id, .result = rank, .more = shape,
                                              .only_reads = true});
}

static void copy_out(tf_context *ctx, const tf_array *array, void *to) {
    if (!tf_begin_gather(ctx, array) && array->slab.count)
        return;
    tf_gather_planes(ctx, array, 0, array->shape.rank ? array->shape.dim[0] : 1, to);
    tf_end_gather(ctx, array);
}

static void read_result(void *argument) {
    const request *r = argument;
    const tf_array *array = result_of(r);
    copy_out(&r->session->ctx, array, r->result);
    // From the end, so that no float is overwritten before it is read.
    char *bytes = r->result;
    for (int64_t i = tf_elements(array->shape) - 1; i >= 0 && array->dtype == TF_FLOAT32; i--) {
        float narrow;
        memcpy(&narrow, bytes + 4 * i, sizeof narrow);
        memcpy(bytes + 8 * i, &(double){narrow}, sizeof(double));
    }
}

tf_status tf_read_result(tf_session *session, const char *id, double *values) {
    return tf_attempt(read_result,
                      (request){session, .text = id, .result = values, .only_reads = true});
}

static void read_tensor(void *argument) {
    const request *r = argument;
    const tf_array *array = tensor_result_of(r);
    tf_tensor *tensor = r->result;
    *tensor = (tf_tensor){tensor->data, array->dtype == TF_FLOAT64, array->shape.rank, {0}};
    memcpy(tensor->shape, array->shape.dim, sizeof tensor->shape);
    if (tensor->data)
        copy_out(&r->session->ctx, array, tensor->data);
}

tf_status tf_read_tensor(tf_session *session, const char *id, tf_tensor *result) {
    return tf_attempt(read_tensor,
                      (request){session, .text = id, .result = result, .only_reads = true});
}

// A solver that diverged has a history too.
static const tf_history *history_of(const request *r) {
    tf_expect(r, r->session->is_checked, "the graph has not run yet");
    tf_expect(r, r->text && r->result, "the id or the place for the result is NULL");
    const tf_node *node = tf_saved_node(r->session, r->text);
    const tf_history *history = &tf_state_of(r->session, node)->history;
    tf_expect(r, history->records.count,
              tf_is(node, "solver") ? "the solver has not run yet" : "only a solver has a history");
    return history;
}

static void read_record(void *argument) {
    const request *r = argument;
    const tf_history *history = history_of(r);
    *(const tf_progress **)r->result = r->number >= 0 && r->number < history->records.count
                                           ? &history->records.at[r->number]
                                           : NULL;
}

tf_status tf_read_record(tf_session *session, const char *id, int index,
                         const tf_progress **record) {
    return tf_attempt(read_record, (request){session, .text = id, .number = index, .result = record,
                                             .only_reads = true});
}

static void read_measure(void *argument) {
    const request *r = argument;
    const tf_history *history = history_of(r);
    tf_expect(r, r->more, "the place for the values is NULL");
    const tf_series *series = r->number >= 0 && r->number < history->measures.count
                                  ? &history->measures.at[r->number]
                                  : &(tf_series){0};
    *(const char **)r->result = series->name;
    *(const double **)r->more = series->values.at;
}

tf_status tf_read_measure(tf_session *session, const char *id, int index, const char **name,
                          const double **values) {
    return tf_attempt(read_measure, (request){session, .text = id, .number = index, .result = name,
                                              .more = values, .only_reads = true});
}

static void read_draws(void *argument) {
    const request *r = argument;
    const tf_history *history = history_of(r);
    tf_expect(r, r->more, "the place for the count is NULL");
    *(const int32_t **)r->result = history->subsets;
    *(int64_t *)r->more = history->iterations;
}

tf_status tf_read_draws(tf_session *session, const char *id, const int32_t **subsets,
                        int64_t *count) {
    return tf_attempt(read_draws, (request){session, .text = id, .result = subsets, .more = count,
                                            .only_reads = true});
}

static void result_ids(void *argument) {
    const request *r = argument;
    tf_expect(r, r->result, "the place for the ids is NULL");
    tf_ensure_checked(r->session);
    tf_names ids = {0};
    TF_EACH (node, r->session->graph->order)
        if (tf_is_saved(*node))
            TF_PUSH(&r->session->ctx, ids, (*node)->id);
    *(const char **)r->result = tf_join(&r->session->ctx, &ids, " ");
}

tf_status tf_result_ids(tf_session *session, const char **ids) {
    return tf_attempt(result_ids, (request){session, .result = ids, .only_reads = true});
}

// What is borrowed from a machine must outlive a write that fails.
static void borrow_iterate(void *argument) {
    tf_session *session = ((const request *)argument)->session;
    if (session->active.state)
        tf_result_so_far(session, session->active.state->node);
}

static tf_status write_file(void (*work)(void *), request r) {
    r.only_reads = true;
    tf_status status = tf_attempt(borrow_iterate, r);
    r.keeps_nothing = true;
    return status == TF_OK ? tf_attempt(work, r) : status;
}

static void save(void *argument) {
    const request *r = argument;
    (r->option ? tf_save_slices : tf_save_results)(with_results(r), r->text);
}

tf_status tf_save(tf_session *session, const char *path) {
    return write_file(save, (request){session, .text = path});
}

tf_status tf_save_picture(tf_session *session, const char *path) {
    return write_file(save, (request){session, .text = path, .option = 1});
}

static void export(void *argument) {
    const request *r = argument;
    tf_expect(r, r->text && r->name, "the id or the path is NULL");
    tf_export_result(r->session, r->name, r->text);
}

tf_status tf_export(tf_session *session, const char *id, const char *path) {
    tf_status status = session && session->is_checked ? TF_OK : tf_check(session);
    return status == TF_OK ? write_file(export, (request){session, .text = path, .name = id})
                           : status;
}
