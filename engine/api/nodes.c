// The public calls that ask about one node of a graph, or apply it.
#include "engine/api/session.h"
#include "engine/results/results.h"

static const tf_node *node_called(const tf_api_call *call, const char *id) {
    const tf_graph *graph = call->session->revision->graph;
    const tf_node *node = tf_find_node(graph, id);
    if (!node)
        tf_refuse(call->ctx, TF_NOWHERE, "the graph has no id '%s'%s", id,
                  tf_suggest_id(call->ctx, graph, id, NULL));
    return node;
}

static void read_numbers(void *argument) {
    const tf_api_call *call = argument;
    tf_context *ctx = call->ctx;
    tf_session *session = call->session;
    tf_expect(call, call->text && call->result && call->more, "the name or a place is NULL");
    tf_revision *revision = tf_ensure_checked(session);
    const char *dot = strchr(call->text, '.');
    const tf_node *node =
        node_called(call, dot ? tf_copy_text(ctx, call->text, dot - call->text) : call->text);
    if (!dot && !tf_is(node, "param"))
        tf_refuse(ctx, TF_NOWHERE, "'%s' is no <param>; write %s.ATTRIBUTE", node->id, node->id);
    tf_numbers numbers = tf_settled_numbers(revision, node, dot ? dot + 1 : "value");
    TF_USE_POOL(ctx, NULL);
    double *kept = tf_buffer(ctx, (numbers.count + 1) * (int64_t)sizeof *kept);
    for (int64_t n = 0; n < numbers.count; n++)
        kept[n] = numbers.at[n];
    tf_release(ctx, session->numbers);
    *(const double **)call->result = session->numbers = kept;
    *(int64_t *)call->more = numbers.count;
}

tf_status tf_read_numbers(tf_session *session, const char *name, const double **values,
                          int64_t *count) {
    return tf_attempt(read_numbers,
                      (tf_api_call){session, .text = name, .result = values, .more = count});
}

static tf_array check_side(const tf_api_call *call, const tf_node *node, const tf_tensor *tensor,
                           bool data_side) {
    tf_revision *revision = call->session->revision;
    tf_array array = {tf_side_of(revision, node, data_side), .dtype = revision->graph->dtype,
                      .data = tensor->data};
    if (!tensor->data || tensor->rank != array.shape.rank || tensor->rank > TF_TENSOR_RANK ||
        memcmp(tensor->shape, array.shape.dim, (size_t)tensor->rank * sizeof(int64_t)) != 0 ||
        (tensor->is_double != 0) != (array.dtype == TF_FLOAT64))
        tf_refuse(call->ctx, TF_NOWHERE, "the %s of '%s' must be an array of %s with the shape %s",
                  data_side ? "data" : "image", node->id,
                  array.dtype == TF_FLOAT64 ? "doubles" : "floats",
                  tf_shape_text(call->ctx, array.shape));
    return array;
}

static void apply_operator(void *argument) {
    const tf_api_call *call = argument;
    tf_expect(call, call->text && call->result && call->more, "the id or an array is NULL");
    tf_expect(call, !call->ctx->communicator,
              "an operator is applied on its own by one rank; leave out TF_OPTION_MPI");
    tf_revision *revision = tf_ensure_checked(call->session);
    const tf_node *node = node_called(call, call->text);
    tf_array from = check_side(call, node, call->more, call->option),
             to = check_side(call, node, call->result, !call->option);
    tf_project(revision, node, call->option, &from, to.data);
}

tf_status tf_apply_operator(tf_session *session, const char *id, int adjoint,
                            const tf_tensor *argument, const tf_tensor *result) {
    return tf_attempt(apply_operator,
                      (tf_api_call){session, .text = id, .option = adjoint != 0,
                                    .result = (void *)result, .more = (void *)argument});
}
