// Nodes whose arrays, or whose work, the caller supplies.
#include <math.h>

#include "engine/session.h"

typedef struct {
    const tf_attachment *attachment;
    const char *name; // NULL for an operator, whose direction says
    tf_place place;
    bool gives_number;
} task;

tf_attachment *tf_attachment_of(tf_session *session, const char *id, bool create) {
    TF_EACH (known, session->attachments)
        if (tf_same((*known)->id, id))
            return *known;
    if (!create)
        return NULL;
    tf_attachment *attachment = TF_NEW(&session->ctx, tf_attachment, 1);
    attachment->id = tf_format(&session->ctx, "%s", id);
    TF_PUSH(&session->ctx, session->attachments, attachment);
    return attachment;
}

static tf_tensor tensor_of(const tf_array *array) {
    tf_tensor tensor = {array->data, array->dtype == TF_FLOAT64, array->shape.rank, {0}};
    memcpy(tensor.shape, array->shape.dim, sizeof tensor.shape);
    return tensor;
}

// Whether a sound function could not have overflowed on it.
static bool is_modest(const tf_array *array) {
    for (int64_t i = 0; i < tf_elements(array->shape); i++)
        if (!(fabs(tf_get(array->data, array->dtype, i)) < 1e15))
            return false;
    return true;
}

static void call_back(tf_context *ctx, const tf_operator *op, const tf_call *call,
                      const tf_array *arrays) {
    const task *t = op->self;
    const tf_array *output = &arrays[TF_OPERATOR_OUTPUT];
    const char *id = t->attachment->id, *name = t->name         ? t->name
                                                : call->adjoint ? "adjoint"
                                                                : "forward";
    if (!t->attachment->callback)
        tf_refuse(ctx, t->place, "'%s' is external, and no callback is bound to it", id);
    double number = NAN;
    tf_task request = {
        name, tensor_of(&arrays[TF_OPERATOR_INPUT]), tensor_of(&arrays[TF_OPERATOR_ASIDE]),
        t->gives_number ? (tf_tensor){&number, true, 0, {0}} : tensor_of(output), call->rows};
    memset(output->data, 0, (size_t)tf_held_bytes(output));
    tf_caller library = tf_enter_caller(ctx);
    int result = t->attachment->callback(&request, t->attachment->user);
    tf_leave_caller(library);
    if (result != 0)
        tf_refuse(ctx, t->place, "the callback of '%s' failed at the task '%s', with %d", id, name,
                  result);
    // An iterate that has already run away is the solver's fault, and is reported as that.
    if ((t->gives_number ? isnan(number) : tf_find_not_finite(output) >= 0) &&
        is_modest(&arrays[TF_OPERATOR_INPUT]))
        tf_refuse(ctx, t->place,
                  "the callback of '%s' gave a value that is not finite at the task '%s'", id,
                  name);
    if (t->gives_number) {
        tf_put(output->data, op->dtype, 0, number);
        double high = tf_get(output->data, op->dtype, 0);
        tf_put(output->data, op->dtype, 1, isfinite(high) ? number - high : 0);
    }
}

static tf_operator *new_operator(tf_session *session, const tf_node *node, const char *name,
                                 tf_shape image, tf_shape data) {
    task *t = TF_NEW(&session->ctx, task, 1);
    *t = (task){tf_attachment_of(session, node->id, true), name, node->place, name && !image.rank};
    tf_operator *op = TF_NEW(&session->ctx, tf_operator, 1);
    *op = (tf_operator){.name = name ? tf_format(&session->ctx, "the %s of %s", name, node->id)
                                     : node->id,
                        .image = t->gives_number ? (tf_shape){1, {2}} : image,
                        .data = data,
                        .dtype = session->graph->dtype,
                        .nonlinear = name != NULL,
                        .is_free = name != NULL,
                        .call_back = call_back,
                        .self = t};
    return op;
}

// Equal calls are one operator, so that the compiler makes each only once.
const tf_operator *tf_callback_operator(tf_session *session, const tf_node *node, const char *name,
                                        tf_shape input, tf_shape result) {
    tf_attachment *attachment = tf_attachment_of(session, node->id, true);
    TF_EACH (known, attachment->tasks) {
        const task *t = (*known)->self;
        if (tf_same(t->name, name) && tf_same_shape((*known)->data, input) &&
            t->gives_number == !result.rank && (*known)->dtype == session->graph->dtype)
            return *known;
    }
    TF_PUSH(&session->ctx, attachment->tasks, new_operator(session, node, name, result, input));
    return attachment->tasks.at[attachment->tasks.count - 1];
}

void tf_build_external(tf_session *session, const tf_node *node, tf_built_operator *built) {
    tf_context *ctx = &session->ctx;
    const tf_node *data = tf_linked(node, "data");
    if (!data == !tf_setting_of(node, "range"))
        tf_refuse(ctx, node->place, "the external operator '%s' needs either 'data' or 'range'",
                  node->id);
    tf_shape range = data ? tf_declare(session, data)->products.at[0]->array.shape
                          : tf_shape_of(session, node, "range", 1, 3);
    if (range.rank < 1 || range.rank > 3)
        tf_refuse(ctx, tf_place_of(node, "data"), "an operator's data has one to three axes");
    tf_operator *op =
        new_operator(session, node, NULL,
                     tf_check_shape(ctx, node->place, tf_shape_of(session, node, "image", 1, 3)),
                     tf_check_shape(ctx, node->place, range));
    op->splits = tf_same(tf_word(node, "splits"), "true");
    op->nonnegative = tf_same(tf_word(node, "nonnegative"), "true");
    op->has_voxels = tf_setting_of(node, "voxel-size");
    tf_read_voxel_size(session, node, memcpy(op->voxel, (double[]){1, 1, 1}, sizeof op->voxel));
    TF_PUSH(ctx, built->stages, op);
}

static bool calls_back(const tf_node *node) {
    return node->definition->native ? tf_same(node->definition->type, "external")
                                    : tf_mentions(node->definition, "callback") ||
                                          tf_mentions(node->definition, "callback_number");
}

void tf_check_attachments(tf_session *session, bool complete) {
    tf_context *ctx = &session->ctx;
    TF_EACH (each, session->attachments) {
        const tf_attachment *attachment = *each;
        const tf_node *node = tf_find_node(session->graph, attachment->id);
        if (attachment->array.data && !(node && tf_is(node, "data")))
            tf_refuse(ctx, TF_NOWHERE, "an array is bound to '%s', which is no <data> node%s",
                      attachment->id, tf_suggest_id(ctx, session->graph, attachment->id, "data"));
        if (attachment->callback && !node)
            tf_refuse(ctx, TF_NOWHERE,
                      "a callback is bound to '%s', which is not an id of the graph",
                      attachment->id);
    }
    const bool *needed = complete ? tf_needed_nodes(session) : NULL;
    TF_EACH (node, session->graph->nodes) {
        const tf_attachment *attachment = tf_attachment_of(session, (*node)->id, false);
        if (complete && needed[(*node)->index] && calls_back(*node) &&
            !(attachment && attachment->callback))
            tf_refuse(
                ctx, (*node)->place,
                "'%s' is external, and no callback is bound to it; run this graph from C or Python",
                (*node)->id);
    }
}
