// Asks the session about a variant, by adding nodes to its graph and running only those.
#include <math.h>

#include "study/study.h"

// Pixels along a side. The report embeds an image for every variant.
enum { LARGEST_THUMBNAIL = 512 };

tf_xml *tf_put_node(tf_comparison *c, const char *element, const char *id,
                    const char *const *attributes) {
    tf_xml *root = c->xml, *xml = TF_NEW(c->ctx, tf_xml, 1);
    c->is_checked = false;
    *xml = (tf_xml){element, root->place, .parent = root};
    tf_xml_put(c->ctx, xml, (tf_xml_attribute){"id", id, root->place, true});
    for (; *attributes; attributes += 2)
        if (attributes[1])
            tf_xml_put(c->ctx, xml,
                       (tf_xml_attribute){attributes[0], attributes[1], root->place, true});
    TF_EACH (child, root->children)
        if (tf_same(tf_xml_value(*child, "id"), id))
            return *child = xml;
    TF_PUSH(c->ctx, root->children, xml);
    return xml;
}

void tf_update_session(tf_comparison *c) {
    if (!c->is_checked)
        tf_check_trial(c->session, c->xml);
    c->is_checked = true;
}

const tf_array *tf_run_node(tf_comparison *c, const char *id, const char *label) {
    tf_update_session(c);
    return tf_run_trial(c->session, id, label);
}

typedef struct {
    tf_comparison *c;
    double number;
} question;

static void answer(void *argument) {
    question *q = argument;
    const tf_array *array = tf_run_node(q->c, "study_number", NULL);
    q->number = tf_get(array->data, array->dtype, 0);
}

double tf_ask_number(tf_comparison *c, const char *expression) {
    question q = {c, NAN};
    tf_put_node(c, "data", "study_number", (const char *[]){"value", expression, NULL});
    tf_status status = tf_try(c->ctx, answer, &q);
    if (status != TF_OK && status != TF_BAD_INPUT)
        tf_fail_again(c->ctx);
    tf_put_node(c, "data", "study_number", (const char *[]){"value", "0", NULL});
    return q.number;
}

static tf_thumbnail shrunk(tf_context *ctx, const double *slice, int64_t height, int64_t width) {
    int64_t by = tf_ceil_div(tf_max(height, width), LARGEST_THUMBNAIL), down = tf_min(by, height),
            across = tf_min(by, width);
    tf_thumbnail small = {height / down, width / across, NULL};
    small.values = TF_NEW(ctx, double, small.height *small.width);
    for (int64_t y = 0; y < small.height * down; y++)
        for (int64_t x = 0; x < small.width * across; x++)
            small.values[y / down * small.width + x / across] +=
                slice[y * width + x] / (double)(down * across);
    return small;
}

void tf_make_thumbnails(tf_context *ctx, const tf_array *array, tf_thumbnail *across,
                        tf_thumbnail *along) {
    if (array->shape.rank < 1 || array->shape.rank > 4)
        return;
    tf_slices slices = tf_middle_slices(ctx, array);
    *across = shrunk(ctx, slices.across[0], slices.dim[1], slices.dim[2]);
    if (slices.dim[0] >= 8)
        *along = shrunk(ctx, slices.across[1], slices.dim[0], slices.dim[2]);
    tf_release(ctx, slices.across[0]);
}
