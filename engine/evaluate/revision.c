// Makes and checks each revision of a graph, and frees those that nothing needs any more.
#include "engine/evaluate/evaluator.h"
#include "graph/choice.h"

static bool uses(const tf_node_record *record, const tf_revision *revision) {
    return record->home == revision || record->made_in == revision || record->ran_in == revision;
}

static bool is_needed(const tf_engine *engine, const tf_revision *revision) {
    for (const tf_node_record *old = engine->retired; old; old = old->next_retired)
        if (uses(old, revision))
            return true;
    const tf_revision *newest = engine->revisions;
    const tf_node_record *records = newest->evaluator->records;
    for (int n = 0; records && n < newest->graph->nodes.count; n++)
        if (uses(&records[n], revision))
            return true;
    return false;
}

static void free_older_revisions(tf_engine *engine) {
    for (tf_revision **link = &engine->revisions->evaluator->older; *link;) {
        tf_revision *revision = *link;
        if (is_needed(engine, revision)) {
            link = &revision->evaluator->older;
        } else {
            *link = revision->evaluator->older;
            tf_free_pool(engine->ctx, revision->pool);
        }
    }
}

static tf_revision *new_revision(tf_engine *engine) {
    tf_context *ctx = engine->ctx;
    tf_pool *pool = tf_new_pool(ctx);
    TF_USE_POOL(ctx, pool);
    tf_revision *revision = TF_NEW(ctx, tf_revision, 1);
    *revision = (tf_revision){ctx, engine, pool, .options = engine->options,
                              .evaluator = TF_NEW(ctx, tf_evaluator, 1)};
    *revision->evaluator = (tf_evaluator){.revision = revision, .older = engine->revisions};
    return engine->revisions = revision;
}

static void check_bindings(const tf_revision *revision) {
    tf_context *ctx = revision->ctx;
    TF_EACH (each, revision->engine->bindings) {
        const tf_user_binding *binding = *each;
        const char *dot = strchr(binding->id, '.'), *id = binding->id;
        if (tf_same(dot, ".flats") || tf_same(dot, ".darks"))
            id = tf_copy_text(ctx, id, dot - id);
        const tf_node *node = tf_find_node(revision->graph, id);
        if (tf_is_bound(&binding->array) && !(node && tf_is(node, "data")))
            tf_refuse(ctx, TF_NOWHERE, "an array is bound to '%s', which is no <data> node%s", id,
                      tf_suggest_id(ctx, revision->graph, id, "data"));
        if (binding->callback.function && (!node || id != binding->id))
            tf_refuse(ctx, TF_NOWHERE,
                      "a callback is bound to '%s', which is not an id of the graph", binding->id);
    }
}

tf_revision *tf_open_revision(tf_engine *engine, const tf_xml *xml) {
    tf_context *ctx = engine->ctx;
    if (engine->revisions)
        tf_retire_records(engine->revisions);
    tf_revision *revision = new_revision(engine);
    free_older_revisions(engine);
    TF_USE_POOL(ctx, revision->pool);
    revision->given = tf_copy_xml(ctx, xml);
    revision->graph = tf_build_chosen_graph(ctx, tf_copy_xml(ctx, xml), tf_why_unsuitable);
    engine->has_built_graph = true;
    tf_hash_graph(revision);
    tf_compare_graphs(revision);
    tf_check_names(ctx, revision->graph);
    tf_connect_host(revision);
    tf_make_records(revision);
    free_older_revisions(engine);
    check_bindings(revision);
    return revision;
}

tf_revision *tf_revise(tf_engine *engine, const tf_xml *xml) {
    tf_context *ctx = engine->ctx;
    tf_revision *revision = tf_open_revision(engine, xml);
    TF_USE_POOL(ctx, revision->pool);
    TF_EACH (node, revision->graph->order) {
        if (tf_has_result(*node))
            tf_declare(revision, *node);
        else if (tf_operator_type_of(*node))
            tf_build_operator(revision, *node, NULL);
    }
    if (ctx->communicator)
        tf_plan_slabs(revision, tf_own_part(ctx));
    return revision;
}

void tf_forget_histories(tf_engine *engine) {
    engine->retired = NULL;
    free_older_revisions(engine);
}
