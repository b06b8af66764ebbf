// Puts a run's results into files.
#include <math.h>
#include <unistd.h>

#include "base/file.h"
#include "engine/session.h"

// For the file's own structure, and a history.
static const double overhead_bytes = 4096;

void tf_check_room(tf_session *session, const char *path, double bytes, const char *what) {
    tf_context *ctx = &session->ctx;
    double room = tf_is_root(ctx) ? (double)tf_free_disk(ctx, path) : INFINITY;
    if (bytes + overhead_bytes > room)
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE,
                "cannot write %s: there is no space on its disk for %s, which takes %.0f bytes "
                "(%s); %s is free",
                path, what, bytes + overhead_bytes, tf_bytes_text(ctx, bytes + overhead_bytes),
                tf_bytes_text(ctx, room));
}

void tf_check_target(tf_session *session, const char *path, double bytes) {
    tf_context *ctx = &session->ctx;
    if (!tf_is_root(ctx))
        return;
    TF_EACH (input, session->inputs)
        if (tf_same_file(*input, path))
            tf_refuse(ctx, TF_NOWHERE, "cannot write %s: it is one of the graph's inputs", path);
    tf_draft draft = tf_begin_draft(ctx, path);
    tf_discard_draft(ctx, &draft);
    if (bytes > (double)tf_file_size_limit())
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE,
                "cannot write %s: File too large; it takes %.0f bytes, and the limit of this "
                "process is %lld",
                path, bytes, (long long)tf_file_size_limit());
    if (bytes > 0)
        tf_check_room(session, path, bytes, "it");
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

static tf_shape shape_of(const tf_session *session, const tf_node *node) {
    return tf_state_of(session, node)->products.at[0]->array.shape;
}

typedef struct {
    tf_session *session;
    const tf_node *node;
    double size[3];
    const tf_node *known;
} voxels;

static void find_voxels(void *argument) {
    voxels *v = argument;
    v->known = tf_voxel_size(v->session, v->node, shape_of(v->session, v->node), v->size);
}

// An image that two projectors share has no one size to record, which is no reason to lose it.
bool tf_result_voxels(tf_session *session, const tf_node *node, double size[3]) {
    voxels v = {session, node, {1, 1, 1}, NULL};
    const double *in_file = tf_state_of(session, node)->geometry.voxel;
    bool from_file = tf_try(&session->ctx, find_voxels, &v) == TF_OK && !v.known &&
                     in_file[0] > 0 && in_file[1] > 0 && in_file[2] > 0;
    memcpy(size, from_file ? in_file : v.size, sizeof v.size);
    return from_file || v.known;
}

const struct tf_history_column tf_history_columns[] = {
    {"iteration", offsetof(tf_progress, iteration)},
    {"objective", offsetof(tf_progress, objective)},
    {"passes", offsetof(tf_progress, passes)},
    {"work", offsetof(tf_progress, work)},
    {"seconds", offsetof(tf_progress, seconds)},
    {"nrmse", offsetof(tf_progress, nrmse)}};

void tf_save_history(tf_context *ctx, tf_output_file *file, const char *id,
                     const tf_history *history) {
    int64_t count = history->records.count;
    char *values = tf_buffer(ctx, 8 * count);
    for (int c = 0; c < TF_COUNT(tf_history_columns) - !history->has_nrmse; c++) {
        for (int64_t r = 0; r < count; r++)
            memcpy(values + 8 * r,
                   (const char *)&history->records.at[r] + tf_history_columns[c].offset, 8);
        tf_write_column(file, tf_format(ctx, "/history/%s/%s", id, tf_history_columns[c].name),
                        c ? TF_FLOAT64 : TF_INT64, values, count);
    }
    tf_release(ctx, values);
    if (history->stride > 1)
        tf_write_numbers(file, tf_format(ctx, "/history/%s/objective", id), "record_stride",
                         &history->stride, 0);
    TF_EACH (series, history->measures)
        tf_write_column(file, tf_format(ctx, "/history/%s/%s", id, series->name), TF_FLOAT64,
                        series->values.at, count);
    tf_write_column(file, tf_format(ctx, "/history/%s/subset", id), TF_INT32, history->subsets,
                    history->iterations);
}

// A weight that was chosen is the number that its 'weight' now names.
static void save_weights(tf_session *session, tf_output_file *file) {
    TF_EACH (choice, session->graph->choices) {
        const tf_node *node = tf_same(choice->attribute, "weight")
                                  ? tf_find_node(session->graph, choice->value)
                                  : NULL;
        const tf_entry_state *state = node ? tf_state_of(session, node) : NULL;
        if (state && state->ready && state->products.at[0]->known.is_number)
            tf_write_numbers(file, "/", tf_format(&session->ctx, "%s.weight", choice->id),
                             &state->products.at[0]->known.number, 0);
    }
}

void tf_save_results(tf_session *session, const char *path) {
    tf_context *ctx = &session->ctx;
    tf_check_target(session, path, tf_output_bytes(session));
    tf_output_file *file = tf_create_output(ctx, path, tf_graph_text(ctx, session->graph));
    TF_EACH (each, session->graph->nodes) {
        const tf_node *node = *each;
        if (tf_finds_centre(node))
            tf_write_numbers(file, "/", tf_format(ctx, "%s.centre", node->id),
                             &tf_build_operator(session, node, NULL)->found_centre, 0);
        const tf_array *array = tf_is_saved(node) ? tf_result_so_far(session, node) : NULL;
        if (!array)
            continue;
        tf_write_entry(file, node->id, array, 0, 0);
        double voxel[3];
        int rank = array->shape.rank;
        if (tf_result_voxels(session, node, voxel) && (rank == 2 || rank == 3))
            tf_write_numbers(file, node->id, "voxel_size", voxel + 3 - rank, rank);
        if (tf_is(node, "solver"))
            tf_save_history(ctx, file, node->id, &tf_state_of(session, node)->history);
    }
    save_weights(session, file);
    if (!session->has_run)
        tf_write_label(file, "/", "unfinished", "the run was stopped before its end");
    tf_commit_output(file);
    tf_check_ranks(ctx);
    if (session->has_run && session->checkpoint.is_ours && !session->keeps_state && tf_is_root(ctx))
        unlink(session->checkpoint.path);
}

static bool is_image(const tf_session *session, const tf_node *node) {
    return tf_is_saved(node) &&
           (shape_of(session, node).rank == 2 || shape_of(session, node).rank == 3);
}

void tf_save_slices(tf_session *session, const char *path) {
    tf_context *ctx = &session->ctx;
    const tf_node *chosen = NULL;
    TF_EACH (node, session->graph->nodes)
        if (is_image(session, *node) && tf_result_so_far(session, *node) &&
            (!chosen || tf_is(*node, "solver") || !tf_is(chosen, "solver")))
            chosen = *node;
    if (!chosen) {
        tf_warn(ctx, TF_NOWHERE, "no result is an image, so %s is not written", path);
        return;
    }
    tf_check_target(session, path, 0);
    tf_export_request request = {ctx, path, chosen->id, .array = tf_result_so_far(session, chosen)};
    tf_result_voxels(session, chosen, request.voxel);
    if (tf_begin_gather(ctx, request.array)) {
        tf_write_picture(&request);
        tf_end_gather(ctx, request.array);
    }
}

// A PET image keeps the place and the study of its projector's image, or of its own file.
static void place_image(tf_session *session, const tf_node *node, tf_export_request *request) {
    voxels v = {session, node, {1, 1, 1}, NULL};
    const tf_geometry *own = &tf_state_of(session, node)->geometry;
    const tf_built_operator *built = !own->keys && !(own->voxel[0] > 0) &&
                                             tf_try(&session->ctx, find_voxels, &v) == TF_OK &&
                                             v.known
                                         ? tf_build_operator(session, v.known, NULL)
                                         : NULL;
    memcpy(request->origin, built ? built->stages.at[0]->origin : own->origin,
           sizeof request->origin);
    request->keys = built && built->scanner ? built->scanner->keys : own->keys;
}

void tf_export_result(tf_session *session, const char *id, const char *path) {
    tf_context *ctx = &session->ctx;
    const tf_node *node = tf_saved_node(session, id);
    const tf_entry_state *state = tf_state_of(session, node);
    tf_export_request request = {ctx, path, id, &state->products.at[0]->array,
                                 .scanner = state->geometry.scanner};
    const tf_exporter *exporter = tf_exporter_for(&request);
    tf_names files = exporter->files(&request);
    double bytes =
        (double)(tf_elements(request.array->shape) * tf_element_size(request.array->dtype));
    if (tf_is_root(ctx) && tf_ends_with(path, "/"))
        tf_make_folder(ctx, path);
    TF_EACH (file, files)
        tf_check_target(session, *file, bytes / files.count);
    tf_check_room(session, files.at[0], bytes, "it");
    if (!tf_has_results(session) || !tf_result_so_far(session, node))
        return;
    tf_result_voxels(session, node, request.voxel);
    place_image(session, node, &request);
    if (tf_begin_gather(ctx, request.array)) {
        exporter->write(&request);
        tf_end_gather(ctx, request.array);
    }
}
