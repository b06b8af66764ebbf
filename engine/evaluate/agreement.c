// Ranks each work on a slab of one problem, so all must have been given the same graph and data.
#include "engine/evaluate/evaluator.h"

// A larger file is compared by lines that are spread over its views and rows.
enum { LARGEST_WHOLE = 1 << 22, LINES = 64 };

void tf_compare_on_ranks(tf_context *ctx, tf_place place, uint64_t hash, const char *what) {
    int size = tf_ranks_of(ctx).size;
    uint64_t *all = TF_NEW(ctx, uint64_t, size);
    tf_all_gather(ctx, &hash, all, sizeof hash);
    for (int rank = 1; rank < size; rank++)
        if (all[rank] != all[0])
            tf_refuse(ctx, place, "ranks 0 and %d were given different %s. " TF_ONE_PROBLEM, rank,
                      what);
}

// Files count by what they hold, since each node may have its own copy.
void tf_compare_graphs(const tf_revision *revision) {
    tf_context *ctx = revision->ctx;
    if (!ctx->communicator)
        return;
    uint64_t hash = revision->evaluator->definitions_hash;
    TF_EACH (node, revision->graph->nodes)
        hash = tf_hash_text(hash, tf_node_line(ctx, *node, tf_path_attributes(ctx, *node)));
    hash = tf_mix(hash, (uint64_t)(revision->options.fuse + 2 * revision->options.rewrite));
    tf_compare_on_ranks(ctx, TF_NOWHERE, hash, "graphs");
}

static uint64_t hash_sample(tf_context *ctx, const tf_source *source) {
    if (!source || source->missing)
        return 0;
    tf_grid grid = tf_grid_of(source->shape, TF_FILE_ORDER, true);
    const int64_t *dim = grid.dim;
    bool is_small = tf_elements(source->shape) <= LARGEST_WHOLE;
    int64_t size = (is_small ? dim[0] * dim[1] : source->shape.rank > 3 ? dim[1] : 1) * dim[2];
    double *values = tf_buffer(ctx, size * (int64_t)sizeof *values);
    uint64_t hash = tf_hash_bytes(0, dim, sizeof grid.dim);
    for (int64_t line = 0; line < (is_small ? 1 : LINES); line++) {
        tf_span box[] = {{0, dim[0], 1}, {0, dim[1], 1}, {0, dim[2], 1}};
        if (!is_small)
            box[0] = (tf_span){(2 * line + 1) * dim[0] / LINES / 2, 1, 1};
        if (!is_small && source->shape.rank < 4)
            box[1] = (tf_span){(2 * (line * 27 % LINES) + 1) * dim[1] / LINES / 2, 1, 1};
        source->read(ctx, source, box, values);
        hash = tf_hash_bytes(hash, values, size * (int64_t)sizeof *values);
    }
    tf_release(ctx, values);
    tf_finish_reading(ctx, source);
    return hash;
}

uint64_t tf_sample_hash(tf_context *ctx, const tf_node_state *state) {
    const tf_source *sources[] = {state->file.reading.source, state->file.reading.flats,
                                  state->file.reading.darks};
    uint64_t hash = tf_hash_geometry(&state->file.geometry);
    for (int s = 0; s < TF_COUNT(sources); s++)
        hash = tf_mix(hash, hash_sample(ctx, sources[s]));
    return hash;
}

void tf_compare_files(tf_context *ctx, const tf_node_state *state) {
    if (ctx->communicator)
        tf_compare_on_ranks(ctx, state->node->place, tf_sample_hash(ctx, state),
                            tf_format(ctx, "data for '%s'", state->node->id));
}
