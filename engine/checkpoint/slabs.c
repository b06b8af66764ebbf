// The part of a checkpoint for slabs in turn: which slices are done, and their sums. The slices
// themselves are in the spool, and a slab that was under way starts again.
#include "base/file.h"
#include "engine/checkpoint/format.h"

enum { POSITION_SIZE = 5 };
// In seconds.
static const double time_to_flush = 2;

const char *tf_spool_path(const tf_checkpoint *checkpoint) {
    return checkpoint ? tf_format(checkpoint->ctx, "%s.slabs", checkpoint->path) : NULL;
}

bool tf_resumes_slabs(const tf_checkpoint *checkpoint) {
    if (!checkpoint || !checkpoint->resumes || tf_file_size(checkpoint->path) < 0)
        return false;
    tf_stored *file = tf_open_stored(checkpoint->ctx, checkpoint->path);
    bool has_slabs = tf_stored_has(file, "/slabs");
    tf_close_stored(file);
    if (has_slabs && tf_file_size(tf_spool_path(checkpoint)) < 0)
        tf_refuse_checkpoint(checkpoint,
                             tf_format(checkpoint->ctx, "its slabs were in %s, which is missing",
                                       tf_spool_path(checkpoint)));
    return has_slabs;
}

void tf_hasten_checkpoint(tf_checkpoint *checkpoint) {
    if (checkpoint && checkpoint->seconds > 0)
        checkpoint->due =
            fmin(checkpoint->due, omp_get_wtime() + fmin(checkpoint->seconds, time_to_flush));
}

void tf_write_sweep(tf_revision *revision, tf_output_file *file) {
    const tf_turns *turns = revision->turns;
    const tf_sweep_position *at = &turns->position;
    double numbers[POSITION_SIZE] = {at->iterations, at->met_limit, at->size, at->seam,
                                     turns->overlap};
    tf_sync_spool(revision);
    tf_write_column(file, "/slabs/position", TF_FLOAT64, numbers, POSITION_SIZE);
    if (!at->node)
        return;
    tf_write_column(file, "/slabs/done", TF_INT32, at->is_done, turns->depth);
    tf_write_label(file, "/slabs/done", "solver", at->node->id);
    tf_write_label(file, "/slabs/done", "stop", tf_stop_identity(revision, at->node));
    tf_write_column(file, "/slabs/hash", TF_INT64,
                    &tf_state_of(revision, at->node)->outputs.at[0]->spooled_hash, 1);
    tf_write_column(file, "/slabs/seconds", TF_FLOAT64, at->seconds.at, at->seconds.count);
    tf_write_column(file, "/slabs/tally", TF_FLOAT64, at->tally, at->tally_size);
}

void tf_check_spooled(tf_checkpoint *checkpoint, tf_node_output *output, const char *path,
                      const int32_t *is_done) {
    uint64_t *stored = tf_read_column(checkpoint->found, path, TF_INT64, &(int64_t){1});
    output->spooled_hash = *stored;
    tf_release(checkpoint->ctx, stored);
    if (output->place &&
        tf_hash_spooled(checkpoint->revision, output, is_done) != output->spooled_hash)
        tf_refuse_checkpoint(checkpoint,
                             tf_format(checkpoint->ctx,
                                       "the slabs in %s are damaged, or are from another run",
                                       tf_spool_path(checkpoint)));
}

bool tf_resume_sweep(tf_checkpoint *checkpoint, const tf_node *node) {
    tf_context *ctx = checkpoint->ctx;
    tf_revision *revision = checkpoint->revision;
    const tf_stored *file = checkpoint->found;
    if (!tf_stored_has(file, "/slabs/done") ||
        !tf_same(tf_read_label(file, "/slabs/done", "solver"), node->id))
        return false;
    const char *change = tf_difference(ctx, tf_read_label(file, "/slabs/done", "stop"),
                                       tf_stop_identity(revision, node));
    if (change)
        tf_refuse_checkpoint(
            checkpoint,
            tf_format(ctx,
                      "some slabs of '%s' are finished, so it cannot stop at another point: %s",
                      node->id, change));
    tf_turns *turns = revision->turns;
    const double *numbers =
        tf_read_column(file, "/slabs/position", TF_FLOAT64, &(int64_t){POSITION_SIZE});
    tf_sweep_position at = {node,
                            tf_read_column(file, "/slabs/done", TF_INT32, &(int64_t){turns->depth}),
                            numbers[0],
                            numbers[1] != 0,
                            numbers[2],
                            numbers[3],
                            .tally_size = -1};
    int64_t records = -1;
    const double *seconds = tf_read_column(file, "/slabs/seconds", TF_FLOAT64, &records);
    for (int64_t r = 0; r < records; r++)
        TF_PUSH(ctx, at.seconds, seconds[r]);
    at.tally = tf_read_column(file, "/slabs/tally", TF_FLOAT64, &at.tally_size);
    if (!tf_unpack_tally(tf_tally_of(revision, node), at.tally, at.tally_size))
        tf_refuse_checkpoint(checkpoint, "its sums over the slabs are damaged");
    tf_check_spooled(checkpoint, tf_state_of(revision, node)->outputs.at[0], "/slabs/hash",
                     at.is_done);
    if (numbers[4] > turns->overlap && 2 * numbers[4] < (double)turns->thickest)
        turns->overlap = (int)numbers[4];
    turns->position = at;
    return true;
}
