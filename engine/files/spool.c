#include "engine/files/spool.h"

#include <stdlib.h>
#include <unistd.h>

#include "base/file.h"
#include "engine/files/files.h"

enum { LONGEST_PATH = 4200 };

typedef struct tf_spool {
    char path[LONGEST_PATH];
    bool is_ours, is_kept; // only the root rank removes it
    TF_LIST(const tf_node *) nodes;
} tf_spool;

static void remove_spool(void *argument) {
    const tf_spool *spool = argument;
    if (spool->is_ours && !spool->is_kept)
        unlink(spool->path);
}

static tf_node_output *output_of(const tf_revision *revision, const tf_node *node) {
    return tf_state_of(revision, node)->outputs.at[0];
}

// The entries always fall on the same bytes, so laying them out again leaves their elements alone.
static tf_output_file *lay_out(const tf_revision *revision, const char *target, int64_t *offsets) {
    const tf_spool *spool = revision->turns->spool;
    tf_output_file *file = tf_create_output_over(revision->ctx, spool->path, target);
    for (int n = 0; n < spool->nodes.count && tf_is_root(revision->ctx); n++)
        offsets[n] = tf_reserve_entry(file, spool->nodes.at[n]->id,
                                      &output_of(revision, spool->nodes.at[n])->array);
    return file;
}

static void create(const tf_revision *revision, tf_spool *spool, bool is_temporary) {
    tf_context *ctx = revision->ctx;
    double bytes = 0;
    TF_EACH (node, spool->nodes) {
        const tf_array *array = &output_of(revision, *node)->array;
        bytes += (double)(tf_elements(array->shape) * tf_element_size(array->dtype));
    }
    tf_check_target(revision->engine, spool->path, 0);
    if (!is_temporary)
        unlink(spool->path);
    tf_check_target(revision->engine, spool->path, bytes);
    tf_draft draft = tf_begin_draft(ctx, spool->path);
    if (is_temporary)
        snprintf(spool->path, sizeof spool->path, "%s", draft.temporary);
    else
        tf_commit_draft(ctx, &draft);
}

void tf_open_spool(tf_revision *revision, const bool *needed, const char *path, bool resumes) {
    tf_context *ctx = revision->ctx;
    TF_USE_POOL(ctx, revision->pool);
    tf_spool *spool = revision->turns->spool = tf_own(ctx, TF_NEW(ctx, tf_spool, 1), remove_spool);
    TF_EACH (node, revision->graph->nodes)
        if (needed[(*node)->index] && tf_is_saved(*node) &&
            tf_is_cut(revision, output_of(revision, *node)) && !tf_state_of(revision, *node)->ready)
            TF_PUSH(ctx, spool->nodes, *node);
    snprintf(spool->path, sizeof spool->path, "%s",
             path ? path : tf_format(ctx, "%s/tomofuse-slabs", tf_temporary_folder("/var/tmp")));
    if (tf_is_root(ctx) && !resumes)
        create(revision, spool, !path);
    spool->is_ours = tf_is_root(ctx);
    spool->is_kept = resumes;
    int64_t *offsets = TF_NEW(ctx, int64_t, spool->nodes.count);
    tf_close_output(lay_out(revision, spool->path, offsets));
    tf_broadcast_bytes(ctx, spool->path, sizeof spool->path, 0);
    tf_broadcast_bytes(ctx, offsets, spool->nodes.count * (int64_t)sizeof *offsets, 0);
    for (int n = 0; n < spool->nodes.count; n++)
        output_of(revision, spool->nodes.at[n])->place =
            tf_open_place(ctx, spool->path, offsets[n]);
}

void tf_keep_spool(const tf_revision *revision, bool keeps) {
    if (revision && revision->turns && revision->turns->spool)
        revision->turns->spool->is_kept = keeps;
}

void tf_sync_spool(const tf_revision *revision) {
    const tf_spool *spool = revision->turns->spool;
    if (spool->nodes.count)
        tf_sync_disk(revision->ctx, output_of(revision, spool->nodes.at[0])->place);
}

uint64_t tf_hash_spooled(const tf_revision *revision, const tf_node_output *output,
                         const int32_t *is_done) {
    tf_context *ctx = revision->ctx;
    tf_ranks ranks = tf_ranks_of(ctx);
    tf_array slice = {output->array.shape, TF_FILE_ORDER, output->array.dtype,
                      .slab = tf_output_slab(revision, output), .on_disk = output->place};
    slice.slab = (tf_slab){slice.slab.axis, .count = 1};
    slice.data = tf_buffer(ctx, tf_held_bytes(&slice));
    uint64_t hash = 0;
    for (int64_t z = ranks.rank; z < revision->turns->depth; z += ranks.size) {
        if (is_done && !is_done[z])
            continue;
        slice.slab.first = z;
        tf_read_from_disk(ctx, &slice, slice.slab, slice.data);
        hash += tf_hash_array(&slice);
    }
    tf_free_array(ctx, &slice);
    return tf_all_reduce_hash(ctx, hash);
}

tf_output_file *tf_output_from_spool(const tf_revision *revision, const char *path) {
    tf_context *ctx = revision->ctx;
    const tf_spool *spool = revision->turns ? revision->turns->spool : NULL;
    bool can_move = spool && tf_can_move(ctx, spool->path, path);
    tf_broadcast_bytes(ctx, &can_move, sizeof can_move, 0);
    if (!can_move)
        return NULL;
    TF_ASSERT(ctx, spool);
    tf_check_target(revision->engine, path, 0);
    int64_t *offsets = TF_NEW(ctx, int64_t, spool->nodes.count);
    tf_output_file *file = lay_out(revision, path, offsets);
    for (int n = 0; n < spool->nodes.count && tf_is_root(ctx); n++)
        TF_ASSERT(ctx, offsets[n] == output_of(revision, spool->nodes.at[n])->place->offset);
    return file;
}
