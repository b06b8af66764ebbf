// Writes a graph to start from, after a look at the data.
#include <math.h>

#include "base/file.h"
#include "engine/api/call.h"
#include "engine/api/trials.h"
#include "init/draft.h"
#include "io/formats.h"

static void write_logistic(tf_graph_draft *d) {
    const char *path = tf_escape(d->ctx, d->path);
    tf_print(
        &d->nodes,
        "  <data      id=\"X\"      file=\"%s\" field=\"features\"/>\n"
        "  <data      id=\"labels\" file=\"%s\" field=\"labels\"/>\n"
        "  <operator  id=\"A\"      type=\"matrix\" data=\"X\"/>\n"
        "  <function  id=\"fit\"    type=\"logistic\" operator=\"A\" data=\"where(labels > "
        "min(labels), 1, -1)\"/>\n"
        "  <function  id=\"ridge\"  type=\"l2-squared\" weight=\"0.5\"/>\n"
        "  <solver    id=\"x\"      type=\"auto\" minimise=\"fit ridge\" distance=\"1e-4\"/>\n",
        path, path);
}

static void write_ct(tf_graph_draft *d, const tf_source *source) {
    if (d->given)
        tf_open_given(d);
    else
        d->reading = tf_whole_reading(source);
    tf_draft_ct(d);
}

static void write_nodes(tf_graph_draft *d, const char *path, const char *dataset) {
    tf_context *ctx = d->ctx;
    if (tf_draft_petric(d))
        return;
    const tf_source *source = tf_open_source(
        ctx, (tf_request){d->path, .dataset = dataset, .channel = -1, .is_browsing = true});
    if (source->contents.count)
        tf_refuse(ctx, TF_NOWHERE,
                  "%s is not a kind of scan that tomofuse knows; 'tomofuse info' lists its arrays",
                  path);
    if (source->geometry.scanner)
        tf_draft_pet(d);
    else if (source->request.field)
        write_logistic(d);
    else if (source->shape.rank >= 2 && source->shape.rank <= 3 && !source->sparse &&
             (isnan(source->geometry.voxel[2]) || !isnan(source->geometry.pixel)))
        write_ct(d, source);
    else
        tf_refuse(ctx, TF_NOWHERE, "%s holds %s of %s, and not a scan or labelled samples", path,
                  source->sparse ? "a matrix" : "an image or a list",
                  tf_shape_text(ctx, source->shape));
}

static tf_graph_draft new_draft(const tf_api_call *call, const char *path) {
    tf_text none = {.ctx = call->ctx};
    return (tf_graph_draft){call->ctx,
                            call->session,
                            .path = path ? tf_absolute_path(call->ctx, path) : NULL,
                            .notes = none,
                            .nodes = none,
                            .data = {none, none, NULL},
                            .projector = {none, none, NULL},
                            .pixel = NAN,
                            .centre = NAN,
                            .widen = 1};
}

static void hand_over(const tf_api_call *call, tf_graph_draft *d) {
    tf_context *ctx = call->ctx;
    const char *precision = d->given ? tf_xml_value(d->given, "precision") : NULL;
    tf_free_array(ctx, &d->band);
    tf_check_stop(ctx);
    *(const char **)call->result = tf_intern_text(
        ctx,
        tf_format(ctx, "%s<graph version=\"1\"%s>\n%s</graph>\n", tf_string(&d->notes),
                  precision ? tf_format(ctx, " precision=\"%s\"", tf_escape(ctx, precision)) : "",
                  d->nodes.at));
}

static void write_graph(void *argument) {
    const tf_api_call *call = argument;
    tf_expect(call, call->result && call->text, "the path or the text is NULL");
    tf_graph_draft d = new_draft(call, call->text);
    write_nodes(&d, call->text, NULL);
    hand_over(call, &d);
}

tf_status tf_starting_graph(tf_session *session, const char *path, const char **xml) {
    return tf_attempt(write_graph, (tf_api_call){session, .text = path, .result = xml});
}

static void complete(void *argument) {
    const tf_api_call *call = argument;
    const tf_xml *given = tf_facts_of(call->session).xml, *scan = NULL;
    TF_EACH (child, given->children)
        if (tf_same((*child)->name, "data") && tf_same(tf_xml_value(*child, "id"), "b"))
            scan = *child;
    const tf_xml_attribute *file = scan ? tf_xml_find(scan, "file") : NULL;
    bool is_bound = tf_has_bound_array(call->session, "b");
    tf_expect(call, scan && (file || is_bound),
              "a graph to be completed needs a <data> node 'b', with a file or a bound array");
    const char *path = is_bound ? NULL
                       : file->overridden
                           ? file->value
                           : tf_path_beside(call->ctx, file->place.file, file->value);
    tf_graph_draft d = new_draft(call, path);
    d.given = given;
    tf_check_trial_device(call->session);
    if (path)
        write_nodes(&d, path, tf_xml_value(scan, "dataset"));
    else
        write_ct(&d, NULL);
    hand_over(call, &d);
}

static void complete_graph(void *argument) {
    const tf_api_call *call = argument;
    tf_expect(call, call->result, "the place for the text is NULL");
    tf_expect(call, tf_facts_of(call->session).xml, "no graph is loaded");
    tf_with_trials(call->session, complete, argument);
}

tf_status tf_complete_graph(tf_session *session, const char **xml) {
    return tf_attempt(complete_graph, (tf_api_call){session, .result = xml});
}
