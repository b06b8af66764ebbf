// Writes a graph to start from, after a look at the data.
#include <math.h>

#include <stdlib.h>

#include "engine/api/call.h"
#include "init/draft.h"
#include "io/formats.h"

static const char *absolute(tf_context *ctx, const char *path) {
    char *real = realpath(path[0] == '/' ? "/" : ".", NULL);
    const char *whole = path[0] == '/' || !real ? path : tf_format(ctx, "%s/%s", real, path);
    free(real);
    return whole;
}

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

static void write_nodes(tf_graph_draft *d, const char *path) {
    tf_context *ctx = d->ctx;
    if (tf_draft_petric(d))
        return;
    const tf_source *source =
        tf_open_source(ctx, (tf_request){d->path, .channel = -1, .is_browsing = true});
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
        tf_draft_ct(d, source);
    else
        tf_refuse(ctx, TF_NOWHERE, "%s holds %s of %s, and not a scan or labelled samples", path,
                  source->sparse ? "a matrix" : "an image or a list",
                  tf_shape_text(ctx, source->shape));
}

static void write_graph(void *argument) {
    const tf_api_call *call = argument;
    tf_context *ctx = call->ctx;
    tf_expect(call, call->result && call->text, "the path or the text is NULL");
    tf_text none = {.ctx = ctx};
    tf_graph_draft d = {
        ctx, absolute(ctx, call->text), none, none, {none, none}, {none, none}, .widen = 1};
    write_nodes(&d, call->text);
    tf_free_array(ctx, &d.band);
    *(const char **)call->result =
        tf_intern_text(ctx, tf_format(ctx, "%s<graph version=\"1\">\n%s</graph>\n",
                                      tf_string(&d.notes), d.nodes.at));
}

tf_status tf_starting_graph(tf_session *session, const char *path, const char **xml) {
    return tf_attempt(write_graph, (tf_api_call){session, .text = path, .result = xml});
}
