#include "base/file.h"
#include "graph/graph.h"

// Files that each include others several times would multiply without it.
enum { MOST_FILES = 200 };

typedef struct {
    tf_context *ctx;
    tf_xml *into;
    tf_names *files;
} expansion;

static void add_element(const expansion *e, tf_xml *xml);

static void add_file(const expansion *e, const tf_xml *include) {
    tf_context *ctx = e->ctx;
    tf_xml_allow(ctx, include, "file");
    tf_xml_expect_empty(ctx, include);
    const char *path =
        tf_path_beside(ctx, include->place.file, tf_xml_required(ctx, include, "file"));
    TF_EACH (seen, *e->files)
        if (tf_same_file(*seen, path))
            return;
    if (e->files->count > MOST_FILES)
        tf_refuse(ctx, include->place, "more than the limit of %d files are included", MOST_FILES);
    TF_PUSH(ctx, *e->files, path);
    tf_xml *root = tf_read_xml(ctx, include->place, path);
    if (!tf_same(root->name, "library") && !tf_same(root->name, "graph")) {
        add_element(e, root);
        return;
    }
    TF_EACH (child, root->children)
        add_element(e, *child);
}

static void add_element(const expansion *e, tf_xml *xml) {
    if (tf_same(xml->name, "include"))
        add_file(e, xml);
    else
        TF_PUSH(e->ctx, e->into->children, xml);
}

void tf_expand_includes(tf_context *ctx, tf_xml *xml, tf_names *files) {
    tf_xml original = *xml;
    memset(&xml->children, 0, sizeof xml->children);
    TF_PUSH(ctx, *files, xml->place.file);
    TF_EACH (child, original.children)
        add_element(&(expansion){ctx, xml, files}, *child);
}
