// Tells whether a node is the same as in another revision, run or rank.
#include <stdlib.h>

#include "engine/evaluate/evaluator.h"

static int by_text(const void *a, const void *b) {
    return strcmp(*(const char *const *)a, *(const char *const *)b);
}

const char *tf_node_line(tf_context *ctx, const tf_node *node, const char *left_out) {
    tf_names skipped = tf_split(ctx, left_out), words = {0};
    TF_EACH (setting, node->settings) {
        const tf_attribute *attribute = setting->attribute;
        if (tf_has_name(&skipped, attribute->name) ||
            tf_same(setting->text, attribute->fallback_text))
            continue;
        char *word = tf_format(ctx, "%s=\"%s\"", attribute->name, setting->text);
        for (char *end = word; (end = strpbrk(end, "\r\n"));)
            *end = ' ';
        TF_PUSH(ctx, words, word);
    }
    if (words.count)
        qsort(words.at, (size_t)words.count, sizeof *words.at, by_text);
    return tf_format(ctx, "%s: %s %s", node->id,
                     node->definition->type ? node->definition->type : node->definition->element,
                     tf_join(ctx, &words, " "));
}

const char *tf_path_attributes(tf_context *ctx, const tf_node *node) {
    tf_names names = {0};
    TF_EACH (attribute, node->definition->attributes)
        if (attribute->kind == TF_KIND_PATH && node->definition->native)
            TF_PUSH(ctx, names, attribute->name);
    return tf_join(ctx, &names, " ");
}

uint64_t tf_hash_definitions(tf_context *ctx, const tf_graph *graph) {
    tf_text text = {.ctx = ctx};
    TF_EACH (child, graph->xml->children)
        if (tf_same((*child)->name, "define"))
            tf_write_xml(&text, *child, 0);
    uint64_t hash = graph->dtype == TF_FLOAT64;
    for (const char *at = tf_string(&text); *at; at++)
        hash = *at == ' ' || *at == '\t' || *at == '\r' ? hash : tf_mix(hash + 1, (uint64_t)*at);
    return hash;
}

void tf_hash_graph(tf_revision *revision) {
    tf_evaluator *evaluator = revision->evaluator;
    evaluator->definitions_hash = tf_hash_definitions(revision->ctx, revision->graph);
    TF_EACH (node, revision->graph->nodes)
        if (tf_operator_type_of(*node))
            evaluator->projectors_hash += tf_hash_text(0, tf_node_line(revision->ctx, *node, ""));
}

uint64_t tf_hash_node(tf_revision *revision, const tf_node *node) {
    const tf_evaluator *evaluator = revision->evaluator;
    uint64_t hash =
        tf_hash_text(evaluator->definitions_hash, tf_node_line(revision->ctx, node, "save"));
    // An image takes its voxel size, and a sinogram its segments, from a projector that it need not
    // depend on.
    const tf_setting *file = tf_has_result(node) ? tf_setting_of(node, "file") : NULL;
    if (tf_has_result(node) && (!file || tf_ends_with(file->text, ".hs")) &&
        !tf_binding_of(revision->engine, node->id, false))
        hash = tf_mix(hash, evaluator->projectors_hash);
    TF_EACH (name, node->exports)
        hash = tf_hash_text(hash, *name);
    return hash;
}
