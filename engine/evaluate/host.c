// Answers lowering's questions about the rest of the graph.
#include "engine/evaluate/evaluator.h"
#include "operators/external/external.h"
#include "runtime/sampler.h"

static tf_revision *revision_of(tf_host *host) {
    return ((tf_evaluator *)host)->revision;
}

static bool may_compute(const tf_revision *revision, const tf_node *node) {
    return revision->phase == TF_RUNNING ||
           (revision->phase == TF_EXPLAINING && !tf_record_of(revision, node)->awaits_solver);
}

static const tf_known *result(tf_host *host, const tf_node *node, const char *member) {
    tf_revision *revision = revision_of(host);
    const tf_node_state *state = tf_declare(revision, node);
    tf_node_output *output = state->outputs.at[0];
    TF_EACH (each, state->outputs)
        output = tf_same((*each)->member, member) ? *each : output;
    if (output->array.shape.rank == 0 && may_compute(revision, node))
        tf_compute(revision, node);
    return &output->known;
}

static tf_operators operators(tf_host *host, const tf_node *node, const tf_shape *image) {
    return tf_build_operator(revision_of(host), node, image)->stages;
}

static const tf_inverse *inverse(tf_host *host, const tf_node *node, tf_place place) {
    tf_revision *revision = revision_of(host);
    TF_USE_POOL(host->ctx, revision->pool);
    const tf_operator_type *type = tf_operator_type_of(node);
    if (!type || !type->invert)
        tf_refuse(host->ctx, place,
                  "filtered back projection needs a parallel-beam or cone-beam operator, and '%s' "
                  "has the type '%s'",
                  node->id, node->definition->type);
    const tf_built_operator *built = tf_build_operator(revision, node, NULL);
    tf_node_record *record = tf_record_of(revision, node);
    if (!record->inverse)
        record->inverse = type->invert(host->ctx, node, built);
    return record->inverse;
}

static const tf_partition *partition(tf_host *host, const tf_node *node, int64_t rows) {
    tf_revision *revision = revision_of(host);
    TF_USE_POOL(host->ctx, revision->pool);
    tf_node_record *record = tf_record_of(revision, node);
    if (record->has_stand_ins && revision->phase == TF_RUNNING) {
        record->has_stand_ins = false;
        record->partitions.count = 0;
    }
    TF_EACH (known, record->partitions)
        if ((*known)->rows == rows)
            return *known;
    tf_attributes attributes = tf_attributes_of(revision, node);
    const tf_partition *made = tf_build_partition(&attributes, rows);
    record->has_stand_ins |= attributes.has_stand_ins;
    TF_PUSH(host->ctx, record->partitions, made);
    return made;
}

static tf_draws sampler(tf_host *host, const tf_node *node, int64_t count) {
    tf_attributes attributes = tf_attributes_of(revision_of(host), node);
    attributes.subsets = count;
    return tf_build_sampler(&attributes);
}

static const void *uniforms(tf_host *host, uint32_t seed) {
    return tf_uniforms(host->ctx, seed);
}

static void voxel_size(tf_host *host, const tf_node *node, tf_shape image, double size[3]) {
    const tf_node *projector = tf_projector_for(revision_of(host), node, image);
    if (!projector && image.rank > 3)
        projector = tf_projector_for(revision_of(host), node, tf_inner_shape(image));
    for (int a = 0; a < 3; a++)
        size[a] = projector ? tf_operator_of(revision_of(host), projector)->voxel[a] : 1;
}

static bool has_channels(tf_host *host, const tf_node *node, tf_shape image) {
    const tf_node *projector = tf_projector_for(revision_of(host), node, image);
    return projector &&
           tf_operator_of(revision_of(host), projector)->stages.at[0]->image.rank < image.rank;
}

// A node is lowered anew for each slab, and asks the same questions in the same order.
static bool recall(const tf_revision *revision, double *answer) {
    tf_turn_record *record = revision->evaluator->lowering;
    if (revision->phase != TF_RUNNING || !record || record->answered == record->answers.count)
        return false;
    *answer = record->answers.at[record->answered++];
    return true;
}

static bool remember(const tf_revision *revision, double answer) {
    tf_turn_record *record = revision->evaluator->lowering;
    TF_USE_POOL(revision->ctx, revision->pool);
    if (record && revision->phase == TF_RUNNING) {
        TF_PUSH(revision->ctx, record->answers, answer);
        record->answered++;
    }
    return true;
}

static bool run(tf_host *host, const tf_lowered *lowered, double *number) {
    tf_revision *revision = revision_of(host);
    if (revision->phase == TF_CHECKING || !tf_can_run(revision, lowered->program))
        return false;
    if (recall(revision, number))
        return true;
    tf_array array = tf_run_expression(revision, lowered);
    *number = tf_get(array.data, array.dtype, 0);
    tf_free_array(host->ctx, &array);
    return remember(revision, *number);
}

static const double *squared_norms(tf_host *host, const tf_node *node, const tf_operator *op,
                                   const tf_partition *subsets) {
    tf_revision *revision = revision_of(host);
    return may_compute(revision, node) ? tf_squared_norms_of(revision, node, op, subsets) : NULL;
}

static bool composed_squared_norms(tf_host *host, tf_ir *ir, const tf_normal_map *map,
                                   double *squares) {
    tf_revision *revision = revision_of(host);
    int64_t known = 0;
    while (known < map->subsets && recall(revision, squares + known))
        known++;
    if (!known && !tf_composed_squared_norms(revision, ir, map, squares))
        return false;
    while (known < map->subsets)
        remember(revision, squares[known++]);
    return true;
}

// Equal calls are one operator, so that the compiler makes each only once.
static const tf_operator *callback(tf_host *host, const tf_node *node, const char *task,
                                   tf_shape input, tf_shape result) {
    tf_revision *revision = revision_of(host);
    tf_context *ctx = host->ctx;
    TF_USE_POOL(ctx, revision->pool);
    const char *key = tf_intern_text(
        ctx, tf_format(ctx, "%s %s %s %d", node->id, task, tf_shape_text(ctx, input), result.rank));
    tf_map *known = &revision->evaluator->callbacks;
    if (!tf_map_get(known, key))
        tf_map_put(ctx, known, key,
                   tf_callback_operator(ctx, node,
                                        &tf_binding_of(revision->engine, node->id, true)->callback,
                                        task, input, result, revision->graph->dtype));
    return tf_map_get(known, key);
}

void tf_connect_host(tf_revision *revision) {
    *tf_host_of(revision) = (tf_host){.ctx = revision->ctx,
                                      .graph = revision->graph,
                                      .result = result,
                                      .operators = operators,
                                      .inverse = inverse,
                                      .callback = callback,
                                      .partition = partition,
                                      .sampler = sampler,
                                      .uniforms = uniforms,
                                      .voxel_size = voxel_size,
                                      .run = run,
                                      .has_channels = has_channels,
                                      .composed_squared_norms = composed_squared_norms,
                                      .squared_norms = squared_norms};
}
