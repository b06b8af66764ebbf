// The public calls that read and save results.
#include "engine/results/results.h"
#include "base/gather.h"
#include "engine/api/session.h"
#include "engine/files/spool.h"

int tf_has_results(const tf_session *session) {
    return session && session->runner && tf_has_any_result(session->runner);
}

static tf_revision *with_results(const tf_api_call *call) {
    tf_expect(call, tf_has_results(call->session), "the graph has not run yet");
    tf_expect(call, call->text, "a name or path is NULL");
    return call->session->revision;
}

static const tf_array *result_of(const tf_api_call *call) {
    const tf_array *array = tf_saved_array(with_results(call), call->session->runner, call->text);
    if (!array)
        tf_refuse(call->ctx, TF_NOWHERE, "the run has not reached '%s' yet", call->text);
    tf_expect(call, call->result, "the place for the result is NULL");
    return array;
}

static const tf_array *tensor_result_of(const tf_api_call *call) {
    const tf_array *array = result_of(call);
    if (array->shape.rank > TF_TENSOR_RANK)
        tf_refuse(
            call->ctx, TF_NOWHERE,
            "'%s' has %d axes, and this call hands over at most %d; save or export it instead",
            call->text, array->shape.rank, TF_TENSOR_RANK);
    return array;
}

static void result_shape(void *argument) {
    const tf_api_call *call = argument;
    const tf_shape *shape = &tensor_result_of(call)->shape;
    tf_expect(call, call->more, "the place for the shape is NULL");
    *(int *)call->result = shape->rank;
    memcpy(call->more, shape->dim, (size_t)shape->rank * sizeof *shape->dim);
}

tf_status tf_result_shape(tf_session *session, const char *id, int *rank, int64_t shape[4]) {
    return tf_attempt(result_shape, (tf_api_call){session, .text = id, .result = rank,
                                                  .more = shape, .only_reads = true});
}

static void copy_out(tf_context *ctx, const tf_array *array, void *to) {
    if (!tf_begin_gather(ctx, array) && array->slab.count)
        return;
    tf_gather_planes(ctx, array, 0, array->shape.rank ? array->shape.dim[0] : 1, to);
    tf_end_gather(ctx, array);
}

static void read_result(void *argument) {
    const tf_api_call *call = argument;
    const tf_array *array = result_of(call);
    copy_out(call->ctx, array, call->result);
    // From the end, so that no float is overwritten before it is read.
    char *bytes = call->result;
    for (int64_t i = tf_elements(array->shape) - 1; i >= 0 && array->dtype == TF_FLOAT32; i--) {
        float narrow;
        memcpy(&narrow, bytes + 4 * i, sizeof narrow);
        memcpy(bytes + 8 * i, &(double){narrow}, sizeof(double));
    }
}

tf_status tf_read_result(tf_session *session, const char *id, double *values) {
    return tf_attempt(read_result,
                      (tf_api_call){session, .text = id, .result = values, .only_reads = true});
}

static void read_tensor(void *argument) {
    const tf_api_call *call = argument;
    const tf_array *array = tensor_result_of(call);
    tf_tensor *tensor = call->result;
    *tensor = (tf_tensor){tensor->data, array->dtype == TF_FLOAT64, array->shape.rank, {0}};
    memcpy(tensor->shape, array->shape.dim, sizeof tensor->shape);
    if (tensor->data)
        copy_out(call->ctx, array, tensor->data);
}

tf_status tf_read_tensor(tf_session *session, const char *id, tf_tensor *result) {
    return tf_attempt(read_tensor,
                      (tf_api_call){session, .text = id, .result = result, .only_reads = true});
}

// A solver that diverged has a history too.
static const tf_history *history_of(const tf_api_call *call) {
    tf_expect(call, call->session->revision, "the graph has not run yet");
    tf_expect(call, call->text && call->result, "the id or the place for the result is NULL");
    const tf_node *node = tf_saved_node(call->session->revision, call->text);
    const tf_history *history = &tf_state_of(call->session->revision, node)->history;
    tf_expect(call, history->records.count,
              tf_is(node, "solver") ? "the solver has not run yet" : "only a solver has a history");
    return history;
}

static void read_record(void *argument) {
    const tf_api_call *call = argument;
    const tf_history *history = history_of(call);
    *(const tf_progress **)call->result = call->number >= 0 && call->number < history->records.count
                                              ? &history->records.at[call->number]
                                              : NULL;
}

tf_status tf_read_record(tf_session *session, const char *id, int index,
                         const tf_progress **record) {
    return tf_attempt(read_record, (tf_api_call){session, .text = id, .number = index,
                                                 .result = record, .only_reads = true});
}

static void read_measure(void *argument) {
    const tf_api_call *call = argument;
    const tf_history *history = history_of(call);
    tf_expect(call, call->more, "the place for the values is NULL");
    const tf_series *series = call->number >= 0 && call->number < history->measures.count
                                  ? &history->measures.at[call->number]
                                  : &(tf_series){0};
    *(const char **)call->result = tf_intern_text(call->ctx, series->name);
    *(const double **)call->more = series->values.at;
}

tf_status tf_read_measure(tf_session *session, const char *id, int index, const char **name,
                          const double **values) {
    return tf_attempt(read_measure,
                      (tf_api_call){session, .text = id, .number = index, .result = name,
                                    .more = values, .only_reads = true});
}

static void read_draws(void *argument) {
    const tf_api_call *call = argument;
    const tf_history *history = history_of(call);
    tf_expect(call, call->more, "the place for the count is NULL");
    *(const int32_t **)call->result = history->subsets;
    *(int64_t *)call->more = history->iterations;
}

tf_status tf_read_draws(tf_session *session, const char *id, const int32_t **subsets,
                        int64_t *count) {
    return tf_attempt(read_draws, (tf_api_call){session, .text = id, .result = subsets,
                                                .more = count, .only_reads = true});
}

static void result_ids(void *argument) {
    const tf_api_call *call = argument;
    tf_expect(call, call->result, "the place for the ids is NULL");
    tf_names ids = tf_saved_ids(tf_ensure_checked(call->session));
    *(const char **)call->result = tf_intern_text(call->ctx, tf_join(call->ctx, &ids, " "));
}

tf_status tf_result_ids(tf_session *session, const char **ids) {
    return tf_attempt(result_ids, (tf_api_call){session, .result = ids, .only_reads = true});
}

static void save(void *argument) {
    const tf_api_call *call = argument;
    const tf_run_settings *settings = &call->session->settings;
    tf_save_results(with_results(call), call->session->runner, call->text);
    if (!tf_is_done(call->session) || settings->keeps_state)
        return;
    tf_remove_checkpoint(settings->checkpoint);
    tf_keep_spool(call->session->revision, false);
}

static void save_picture(void *argument) {
    const tf_api_call *call = argument;
    tf_save_slices(with_results(call), call->session->runner, call->text);
}

tf_status tf_save(tf_session *session, const char *path) {
    return tf_attempt(save, (tf_api_call){session, .text = path, .only_reads = true});
}

tf_status tf_save_picture(tf_session *session, const char *path) {
    return tf_attempt(save_picture, (tf_api_call){session, .text = path, .only_reads = true});
}

static void export(void *argument) {
    const tf_api_call *call = argument;
    tf_expect(call, call->text && call->name, "the id or the path is NULL");
    tf_export_result(call->session->revision, call->session->runner, call->name, call->text);
}

tf_status tf_export(tf_session *session, const char *id, const char *path) {
    tf_status status = session && session->revision ? TF_OK : tf_check(session);
    return status == TF_OK ? tf_attempt(export, (tf_api_call){session, .text = path, .name = id,
                                                              .only_reads = true})
                           : status;
}
