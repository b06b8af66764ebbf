// Answers lowering's questions about the rest of the graph.
#include "engine/session.h"
#include "operators/lines.h"
#include "runtime/sampler.h"

static tf_session *session_of(tf_host *host) {
    return (tf_session *)host;
}

static bool may_compute(const tf_session *session, const tf_entry_state *state) {
    return session->phase == TF_RUNNING ||
           (session->phase == TF_EXPLAINING && !state->awaits_solver);
}

static const tf_known *result(tf_host *host, const tf_node *node, const char *member) {
    tf_session *session = session_of(host);
    const tf_entry_state *state = tf_declare(session, node);
    tf_product *product = state->products.at[0];
    TF_EACH (each, state->products)
        product = tf_same((*each)->member, member) ? *each : product;
    if (product->array.shape.rank == 0 && may_compute(session, state))
        tf_compute(session, node);
    return &product->known;
}

static tf_operators operators(tf_host *host, const tf_node *node, const tf_shape *image) {
    return tf_build_operator(session_of(host), node, image)->stages;
}

static const tf_inverse *inverse(tf_host *host, const tf_node *node, tf_place place) {
    tf_context *ctx = host->ctx;
    tf_built_operator *built =
        node->definition->native ? tf_build_operator(session_of(host), node, NULL) : NULL;
    if (!built || !built->scan.angles)
        tf_refuse(ctx, place,
                  "filtered back projection needs a parallel-beam or cone-beam operator, and '%s' "
                  "is a %s",
                  node->id, node->definition->type);
    if (built->inverse.back)
        return &built->inverse;
    tf_dtype dtype = host->graph->dtype;
    tf_ray_weighting weighting = tf_ray_weights(ctx, &built->scan, dtype);
    if (built->scan.fan == TF_HALF_FAN && !(weighting.before + weighting.after))
        tf_warn(ctx, tf_place_of(node, "half-fan"),
                "'half-fan' is not applied: it needs a full turn, with the axis on the detector");
    tf_scan *padded = TF_NEW(ctx, tf_scan, 1);
    *padded = built->scan;
    int last = padded->data.rank - 1;
    tf_span real[3];
    for (int a = 0; a <= last; a++)
        real[a] = (tf_span){a == last ? weighting.before : 0, padded->data.dim[a], 1};
    padded->data.dim[last] += weighting.before + weighting.after;
    padded->centre += (double)weighting.before;
    tf_operator *back =
        (tf_is_cone(padded) ? tf_feldkamp_back_projector
                            : tf_parallel_interpolator)(ctx, tf_circular_beam(ctx, padded), dtype);
    back->name = node->id;
    built->inverse = (tf_inverse){weighting.op, back, .coverage = weighting.coverage,
                                  .first_row = built->band.first};
    if (weighting.before + weighting.after)
        built->inverse.crop = tf_slice(ctx, padded->data, real, dtype);
    return &built->inverse;
}

static const tf_partition *partition(tf_host *host, const tf_node *node, int64_t rows) {
    return tf_build_partition(session_of(host), node, rows);
}

static tf_draws sampler(tf_host *host, const tf_node *node, int64_t count) {
    return tf_build_sampler(session_of(host), node, count);
}

static const void *uniforms(tf_host *host, uint32_t seed) {
    return tf_uniforms(host->ctx, seed);
}

static void voxel_size(tf_host *host, const tf_node *node, tf_shape image, double size[3]) {
    tf_voxel_size(session_of(host), node, image, size);
}

static bool run(tf_host *host, const tf_lowered *lowered, double *number) {
    tf_session *session = session_of(host);
    if (session->phase == TF_CHECKING || !tf_can_run(session, lowered->program))
        return false;
    tf_array array = tf_run_expression(session, lowered);
    *number = tf_get(array.data, array.dtype, 0);
    tf_free_array(host->ctx, &array);
    return true;
}

static const double *squared_norms(tf_host *host, const tf_node *node, const tf_operator *op,
                                   const tf_partition *subsets) {
    tf_session *session = session_of(host);
    return may_compute(session, tf_state_of(session, node))
               ? tf_norms_of(session, node, op, subsets)
               : NULL;
}

static bool composed_squared_norm(tf_host *host, tf_ir *ir, tf_value *unknown, tf_value *normal,
                                  double *squared) {
    return tf_composed_squared_norm(session_of(host), ir, unknown, normal, squared);
}

static const tf_operator *callback(tf_host *host, const tf_node *node, const char *task,
                                   tf_shape input, tf_shape result) {
    return tf_callback_operator(session_of(host), node, task, input, result);
}

void tf_connect_host(tf_session *session) {
    session->host = (tf_host){.ctx = &session->ctx,
                              .graph = session->graph,
                              .result = result,
                              .operators = operators,
                              .inverse = inverse,
                              .callback = callback,
                              .partition = partition,
                              .sampler = sampler,
                              .uniforms = uniforms,
                              .voxel_size = voxel_size,
                              .run = run,
                              .composed_squared_norm = composed_squared_norm,
                              .squared_norms = squared_norms};
}
