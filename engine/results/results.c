#include "engine/results/results.h"

#include "base/gather.h"
#include "engine/files/files.h"
#include "engine/files/spool.h"
#include "io/export.h"

const tf_node *tf_saved_node(const tf_revision *revision, const char *id) {
    tf_names saved = {0};
    TF_EACH (node, revision->graph->nodes) {
        if (tf_is_saved(*node) && tf_same((*node)->id, id))
            return *node;
        if (tf_is_saved(*node))
            TF_PUSH(revision->ctx, saved, (*node)->id);
    }
    tf_refuse(revision->ctx, TF_NOWHERE, "'%s' is neither a solver nor data with save=\"true\"%s",
              id, tf_suggest(revision->ctx, id, &saved));
}

// The solver that has an unknown of this name, as in x.w, and in `output` that unknown; or NULL.
static const tf_node *owner_of_member(const tf_revision *revision, const char *id,
                                      const tf_node_output **output) {
    TF_EACH (node, revision->graph->nodes)
        TF_EACH (each, tf_state_of(revision, *node)->outputs)
            if ((*each)->is_saved && tf_same((*each)->known.input.name, id)) {
                *output = *each;
                return *node;
            }
    return NULL;
}

const tf_array *tf_saved_array(tf_revision *revision, tf_runner *runner, const char *id) {
    const tf_node_output *member = NULL;
    const tf_node *owner = owner_of_member(revision, id, &member);
    if (owner)
        return tf_state_of(revision, owner)->ready ? &member->array : NULL;
    return tf_result_so_far(runner, tf_saved_node(revision, id));
}

tf_names tf_saved_ids(const tf_revision *revision) {
    tf_names ids = {0};
    TF_EACH (node, revision->graph->order) {
        if (tf_is_saved(*node))
            TF_PUSH(revision->ctx, ids, (*node)->id);
        TF_EACH (output, tf_state_of(revision, *node)->outputs)
            if ((*output)->is_saved)
                TF_PUSH(revision->ctx, ids, (*output)->known.input.name);
    }
    return ids;
}

static tf_shape shape_of(const tf_revision *revision, const tf_node *node) {
    return tf_state_of(revision, node)->outputs.at[0]->array.shape;
}

typedef struct {
    tf_revision *revision;
    const tf_node *node, *projector;
} search;

static void find_projector(void *argument) {
    search *s = argument;
    s->projector = tf_projector_for(s->revision, s->node, shape_of(s->revision, s->node));
}

// An image that two projectors disagree about has no one size to record, which is no reason to lose
// it.
int tf_place_image(tf_revision *revision, const tf_node *node, tf_export_request *request) {
    search s = {revision, node, NULL};
    const tf_geometry *own = &tf_state_of(revision, node)->file.geometry;
    bool is_clear = tf_try(revision->ctx, find_projector, &s) == TF_OK;
    const tf_built_operator *built = s.projector ? tf_operator_of(revision, s.projector) : NULL;
    bool from_file =
        is_clear && !built && own->voxel[0] > 0 && own->voxel[1] > 0 && own->voxel[2] > 0;
    memcpy(request->voxel,
           built       ? built->voxel
           : from_file ? own->voxel
                       : (const double[]){1, 1, 1},
           sizeof request->voxel);
    request->unit = built ? built->unit : from_file ? own->unit : TF_NO_UNIT;
    bool is_projectors = built && !own->keys && !(own->voxel[0] > 0);
    memcpy(request->origin, is_projectors ? built->origin : own->origin, sizeof request->origin);
    request->keys = is_projectors && built->scanner ? built->scanner->keys : own->keys;
    return built       ? built->stages.at[0]->image.rank
           : from_file ? shape_of(revision, node).rank - (own->channels > 0)
                       : 0;
}

// A weight that was chosen is the number that its 'weight' now names.
static void save_weights(tf_revision *revision, tf_output_file *file) {
    TF_EACH (choice, revision->graph->choices) {
        const tf_node *node = tf_same(choice->attribute, "weight")
                                  ? tf_find_node(revision->graph, choice->value)
                                  : NULL;
        const tf_node_state *state = node ? tf_state_of(revision, node) : NULL;
        if (state && state->ready && state->outputs.at[0]->known.is_number)
            tf_write_numbers(file, "/", tf_format(revision->ctx, "%s.weight", choice->id),
                             &state->outputs.at[0]->known.number, 0);
    }
}

void tf_save_results(tf_revision *revision, tf_runner *runner, const char *path) {
    tf_context *ctx = revision->ctx;
    tf_output_file *file = tf_output_from_spool(revision, path);
    bool has_spooled = file != NULL;
    if (!has_spooled) {
        tf_check_target(revision->engine, path, tf_output_bytes(revision));
        file = tf_create_output(ctx, path, NULL);
    }
    tf_write_graph(file, tf_graph_text(ctx, revision->graph));
    TF_EACH (each, revision->graph->nodes) {
        const tf_node *node = *each;
        const tf_built_operator *built = tf_operator_of(revision, node);
        if (built && built->has_found_centre)
            tf_write_numbers(file, "/", tf_format(ctx, "%s.centre", node->id), &built->found_centre,
                             0);
        const tf_array *array = tf_is_saved(node) ? tf_result_so_far(runner, node) : NULL;
        if (!array)
            continue;
        if (!has_spooled || !array->on_disk)
            tf_write_entry(file, node->id, array, 0, 0);
        tf_export_request placed;
        int rank = tf_place_image(revision, node, &placed);
        if (rank == 2 || rank == 3)
            tf_write_numbers(file, node->id, "voxel_size", placed.voxel + 3 - rank, rank);
        const tf_node_state *state = tf_state_of(revision, node);
        TF_EACH (output, state->outputs)
            if ((*output)->is_saved && state->ready)
                tf_write_entry(file, (*output)->known.input.name, &(*output)->array, 0, 0);
        if (tf_is(node, "solver"))
            tf_save_history(ctx, file, node->id, &tf_state_of(revision, node)->history);
    }
    save_weights(revision, file);
    if (!tf_has_ended(runner))
        tf_write_label(file, "/", "unfinished", "the run was stopped before its end");
    tf_commit_output(file);
    tf_check_ranks(ctx);
}

static bool is_image(const tf_revision *revision, const tf_node *node) {
    int rank = tf_is_saved(node) ? shape_of(revision, node).rank : 0;
    return rank == 2 || rank == 3 || (rank == 4 && tf_is(node, "solver"));
}

void tf_save_slices(tf_revision *revision, tf_runner *runner, const char *path) {
    tf_context *ctx = revision->ctx;
    const tf_node *chosen = NULL;
    TF_EACH (node, revision->graph->nodes)
        if (is_image(revision, *node) && tf_result_so_far(runner, *node) &&
            (!chosen || tf_is(*node, "solver") || !tf_is(chosen, "solver")))
            chosen = *node;
    if (!chosen) {
        tf_warn(ctx, TF_NOWHERE, "no result is an image, so %s is not written", path);
        return;
    }
    tf_check_target(revision->engine, path, 0);
    tf_export_request request = {ctx, path, chosen->id, .array = tf_result_so_far(runner, chosen)};
    int rank = tf_place_image(revision, chosen, &request);
    request.has_channels = request.array->shape.rank > (rank ? rank : 3);
    if (tf_begin_gather(ctx, request.array)) {
        tf_write_picture(&request);
        tf_end_gather(ctx, request.array);
    }
}

void tf_export_result(tf_revision *revision, tf_runner *runner, const char *id, const char *path) {
    tf_context *ctx = revision->ctx;
    const tf_node_output *member = NULL;
    const tf_node *owner = owner_of_member(revision, id, &member),
                  *node = owner ? owner : tf_saved_node(revision, id);
    const tf_node_state *state = tf_state_of(revision, node);
    tf_export_request request = {ctx, path, id,
                                 owner ? &member->array : &state->outputs.at[0]->array,
                                 .scanner = state->file.geometry.scanner};
    const tf_exporter *exporter = tf_exporter_for(&request);
    tf_names files = exporter->files(&request);
    double bytes =
        (double)(tf_elements(request.array->shape) * tf_element_size(request.array->dtype));
    if (tf_is_root(ctx) && tf_ends_with(path, "/"))
        tf_make_folder(ctx, path);
    TF_EACH (file, files)
        tf_check_target(revision->engine, *file, bytes / files.count);
    tf_check_room(ctx, files.at[0], bytes, "it");
    if (!tf_has_any_result(runner) || !tf_saved_array(revision, runner, id))
        return;

    tf_place_image(revision, node, &request);
    if (tf_begin_gather(ctx, request.array)) {
        exporter->write(&request);
        tf_end_gather(ctx, request.array);
    }
}
