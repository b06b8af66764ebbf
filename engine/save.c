// Puts a run's results into files.
#include <math.h>

#include "base/file.h"
#include "engine/session.h"
#include "io/output.h"

void tf_check_target(tf_session *session, const char *path) {
    tf_context *ctx = &session->ctx;
    TF_EACH (input, session->inputs)
        if (tf_same_file(*input, path))
            tf_refuse(ctx, TF_NOWHERE, "cannot write %s: it is one of the graph's inputs", path);
    tf_draft draft = tf_begin_draft(ctx, path);
    tf_discard_draft(ctx, &draft);
}

const tf_node *tf_saved_node(tf_session *session, const char *id) {
    tf_names saved = {0};
    TF_EACH (node, session->graph->nodes) {
        if (tf_is_saved(*node) && tf_same((*node)->id, id))
            return *node;
        if (tf_is_saved(*node))
            TF_PUSH(&session->ctx, saved, (*node)->id);
    }
    tf_refuse(&session->ctx, TF_NOWHERE, "'%s' is neither a solver nor data with save=\"true\"%s",
              id, tf_suggest(&session->ctx, id, &saved));
}

static const tf_array *array_of(const tf_session *session, const tf_node *node) {
    return &tf_state_of(session, node)->products.at[0]->array;
}

typedef struct {
    tf_session *session;
    const tf_node *node;
    double size[3];
    bool known;
} voxels;

static void find_voxels(void *argument) {
    voxels *v = argument;
    v->known = tf_voxel_size(v->session, v->node, array_of(v->session, v->node)->shape, v->size);
}

// An image that two projectors share has no one size to record, which is no reason to lose it.
static voxels voxels_of(tf_session *session, const tf_node *node) {
    voxels v = {session, node, {1, 1, 1}, false};
    const double *in_file = tf_state_of(session, node)->geometry.voxel;
    if (tf_try(&session->ctx, find_voxels, &v) == TF_OK && !v.known && in_file[0] > 0 &&
        in_file[1] > 0 && in_file[2] > 0)
        return (voxels){session, node, {in_file[0], in_file[1], in_file[2]}, true};
    return v;
}

static void save_history(tf_context *ctx, tf_output_file *file, const char *id,
                         const tf_history *history) {
    static const struct {
        const char *name;
        size_t offset;
    } columns[] = {{"iteration", offsetof(tf_progress, iteration)},
                   {"objective", offsetof(tf_progress, objective)},
                   {"passes", offsetof(tf_progress, passes)},
                   {"work", offsetof(tf_progress, work)},
                   {"seconds", offsetof(tf_progress, seconds)},
                   {"nrmse", offsetof(tf_progress, nrmse)}};
    int64_t count = history->records.count;
    char *values = tf_buffer(ctx, 8 * count);
    for (int c = 0; c < TF_COUNT(columns) - !history->has_nrmse; c++) {
        for (int64_t r = 0; r < count; r++)
            memcpy(values + 8 * r, (const char *)&history->records.at[r] + columns[c].offset, 8);
        tf_write_column(file, tf_format(ctx, "/history/%s/%s", id, columns[c].name),
                        c ? TF_FLOAT64 : TF_INT64, values, count);
    }
    tf_release(ctx, values);
    TF_EACH (series, history->measures)
        tf_write_column(file, tf_format(ctx, "/history/%s/%s", id, series->name), TF_FLOAT64,
                        series->values.at, count);
    tf_write_column(file, tf_format(ctx, "/history/%s/subset", id), TF_INT32, history->subsets,
                    history->iterations);
}

void tf_save_results(tf_session *session, const char *path) {
    tf_context *ctx = &session->ctx;
    tf_check_target(session, path);
    tf_output_file *file = tf_create_output(ctx, path, tf_graph_text(ctx, session->graph));
    TF_EACH (each, session->graph->nodes) {
        const tf_node *node = *each;
        if (!tf_is_saved(node))
            continue;
        voxels v = voxels_of(session, node);
        tf_write_array(file, node->id, array_of(session, node), v.known ? v.size : NULL);
        if (tf_is(node, "solver"))
            save_history(ctx, file, node->id, &tf_state_of(session, node)->history);
    }
    tf_commit_output(file);
}

static bool is_image(const tf_session *session, const tf_node *node) {
    return tf_is_saved(node) &&
           (array_of(session, node)->shape.rank == 2 || array_of(session, node)->shape.rank == 3);
}

void tf_save_slices(tf_session *session, const char *path) {
    const tf_node *chosen = NULL;
    TF_EACH (node, session->graph->nodes)
        if (is_image(session, *node) &&
            (!chosen || tf_is(*node, "solver") || !tf_is(chosen, "solver")))
            chosen = *node;
    if (!chosen) {
        tf_warn(&session->ctx, TF_NOWHERE, "no result is an image, so %s is not written", path);
        return;
    }
    tf_check_target(session, path);
    voxels v = voxels_of(session, chosen);
    tf_write_picture(&session->ctx, path, array_of(session, chosen), v.size);
}

void tf_export_result(tf_session *session, const char *id, const char *path) {
    tf_context *ctx = &session->ctx;
    const tf_node *node = tf_saved_node(session, id);
    const tf_scanner *scanner =
        tf_ends_with(path, ".hs") ? tf_state_of(session, node)->geometry.scanner : NULL;
    if (!tf_ends_with(path, ".hs") && !tf_ends_with(path, ".hv"))
        tf_refuse(
            ctx, TF_NOWHERE,
            "cannot export to %s: the name must end in .hv for an image, or .hs for a PET sinogram",
            path);
    if (tf_ends_with(path, ".hs") ? !scanner : !is_image(session, node))
        tf_refuse(ctx, TF_NOWHERE, "cannot export '%s' to %s: it is not %s", id, path,
                  tf_ends_with(path, ".hs") ? "a PET sinogram" : "an image");
    tf_check_target(session, path);
    tf_check_target(session, tf_interfile_data_path(ctx, path));
    voxels v = voxels_of(session, node);
    if (session->has_run)
        tf_write_interfile(ctx, path, array_of(session, node), v.size, scanner);
}
