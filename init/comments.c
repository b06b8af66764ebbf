// Says what `init` chose, in the graph and as a warning.
#include <stdio.h>

#include "init/draft.h"

__attribute__((format(printf, 2, 0))) static const char *comment(tf_context *ctx,
                                                                 const char *format, va_list args) {
    char *text = tf_alloc(ctx, sizeof ctx->message, 1);
    vsnprintf(text, sizeof ctx->message, format, args);
    for (char *dashes = text; (dashes = strstr(dashes, "--"));)
        dashes[1] = ' ';
    return text;
}

void tf_remark(tf_graph_draft *d, const char *format, ...) {
    va_list args;
    va_start(args, format);
    const char *text = comment(d->ctx, format, args);
    va_end(args);
    tf_warn(d->ctx, TF_NOWHERE, "%s", text);
    tf_print(&d->notes, "<!-- %s. -->\n", text);
}

void tf_remedy(tf_graph_draft *d, tf_node_draft *node, const char *attribute, const char *format,
               ...) {
    va_list args;
    va_start(args, format);
    const char *text = comment(d->ctx, format, args);
    va_end(args);
    tf_warn(d->ctx, TF_NOWHERE, "%s, so the graph has %s", text, attribute);
    tf_print(&node->comments, "  <!-- %.*s: %s. -->\n", (int)strcspn(attribute, "="), attribute,
             text);
    tf_print(&node->attributes, "\n             %s", attribute);
}
