// The public calls that load a graph, change it, and bind arrays and callbacks to it.
#include "engine/api/session.h"

static void keep_xml(tf_session *session, const tf_xml *xml) {
    tf_pool *pool = tf_new_pool(&session->ctx);
    TF_USE_POOL(&session->ctx, pool);
    session->xml = tf_copy_xml(&session->ctx, xml);
    tf_free_pool(&session->ctx, session->xml_pool);
    session->xml_pool = pool;
    tf_invalidate(session);
}

static void load(void *argument) {
    const tf_api_call *call = argument;
    tf_context *ctx = call->ctx;
    tf_expect(call, !call->session->xml, "a session holds only one graph");
    tf_expect(call, call->name, "the graph or its name is NULL");
    const char *name = tf_format(ctx, "%s", call->name);
    tf_xml *xml = call->text ? tf_parse_xml(ctx, call->text, (int64_t)strlen(call->text), name)
                             : tf_read_xml(ctx, TF_NOWHERE, name);
    tf_names included = {0};
    tf_expand_includes(ctx, xml, &included);
    tf_add_inputs(&call->session->engine, &included);
    keep_xml(call->session, xml);
}

tf_status tf_load_file(tf_session *session, const char *path) {
    return tf_attempt(load, (tf_api_call){session, .name = path});
}

tf_status tf_load_string(tf_session *session, const char *xml, const char *name) {
    return tf_attempt(load, (tf_api_call){session, .text = xml, .name = xml ? name : NULL});
}

static void set(void *argument) {
    const tf_api_call *call = argument;
    tf_expect(call, call->session->xml, "attributes are set after a graph is loaded");
    tf_expect(call, call->text, "the assignment is NULL");
    tf_xml *xml = tf_copy_xml(call->ctx, call->session->xml);
    tf_override(call->ctx, xml, call->text, "--set");
    keep_xml(call->session, xml);
}

tf_status tf_set(tf_session *session, const char *assignment) {
    return tf_attempt(set, (tf_api_call){session, .text = assignment});
}

static tf_user_binding *bind_anew(const tf_api_call *call) {
    tf_expect(call, call->text, "the id is NULL");
    tf_invalidate(call->session);
    tf_user_binding *binding = tf_binding_of(&call->session->engine, call->text, true);
    binding->version++;
    return binding;
}

static void bind_array(void *argument) {
    const tf_api_call *call = argument;
    const tf_tensor *array = call->result;
    tf_expect(call, array && array->data, "the array is NULL");
    tf_expect(call, array->rank >= 0 && array->rank <= TF_TENSOR_RANK,
              "an array has at most four axes");
    bind_anew(call)->array = (tf_bound_array){.tensor = *array};
}

tf_status tf_bind_array(tf_session *session, const char *id, const tf_tensor *array) {
    return tf_attempt(bind_array, (tf_api_call){session, .text = id, .result = (void *)array});
}

static void bind_reader(void *argument) {
    const tf_api_call *call = argument;
    tf_bound_array *array = call->result;
    int rank = array->tensor.rank;
    tf_expect(call, array->read && (call->more || !rank), "the reader or the shape is NULL");
    tf_expect(call, rank >= 0 && rank <= TF_TENSOR_RANK, "an array has at most four axes");
    for (int a = 0; a < rank; a++)
        array->tensor.shape[a] = ((const int64_t *)call->more)[a];
    bind_anew(call)->array = *array;
}

tf_status tf_bind_reader(tf_session *session, const char *id, int rank, const int64_t *shape,
                         int (*read)(const tf_box *box, double *values, void *user), void *user) {
    tf_bound_array array = {{.rank = rank}, read, .user = user};
    return tf_attempt(bind_reader,
                      (tf_api_call){session, .text = id, .result = &array, .more = (void *)shape});
}

static void bind_sparse(void *argument) {
    const tf_api_call *call = argument;
    const tf_sparse_matrix *matrix = call->result;
    tf_expect(call, matrix && matrix->start && matrix->column && matrix->value,
              "the matrix, or a part of it, is NULL");
    bind_anew(call)->array = (tf_bound_array){.matrix = *matrix};
}

tf_status tf_bind_sparse(tf_session *session, const char *id, const tf_sparse_matrix *matrix) {
    return tf_attempt(bind_sparse, (tf_api_call){session, .text = id, .result = (void *)matrix});
}

static void bind_callback(void *argument) {
    const tf_api_call *call = argument;
    const tf_callback *given = call->result;
    tf_expect(call, given->function, "the callback is NULL");
    bind_anew(call)->callback = *given;
}

tf_status tf_bind_callback(tf_session *session, const char *id,
                           int (*callback)(const tf_task *task, void *user), void *user) {
    return tf_attempt(bind_callback,
                      (tf_api_call){session, .text = id, .result = &(tf_callback){callback, user}});
}
