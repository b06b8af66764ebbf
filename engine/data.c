// Opens the file of a data node, and decides what will be read from it.
#include "calibration/centre.h"
#include "engine/session.h"
#include "io/file_list.h"
#include "io/formats.h"

static const char *const range_names[] = {"views", "rows", "columns"};

// -1 if it is not given.
static int64_t count_of(tf_session *session, const tf_node *node, const char *name, int64_t least) {
    return tf_setting_of(node, name)
               ? tf_whole(session, node, name, tf_numbers_of(session, node, name, true, 0).at[0],
                          least, INT32_MAX)
               : -1;
}

static bool is_on(const tf_node *node, const char *name) {
    return tf_same(tf_word(node, name), "true");
}

static tf_source *open_file(tf_session *session, const tf_node *node, const char *name) {
    const tf_setting *setting = tf_setting_of(node, name);
    const tf_attachment *attachment = tf_attachment_of(session, node->id, false);
    if (tf_same(name, "file") && attachment && attachment->array.data)
        return tf_open_memory(
            &session->ctx,
            (tf_request){.path = tf_format(&session->ctx, "the array bound to '%s'", node->id),
                         .place = node->place},
            attachment->array);
    if (!setting)
        return NULL;
    tf_request request = {.path = setting->text, .place = setting->place, .channel = -1};
    if (tf_same(name, "file")) {
        request.dataset = tf_word(node, "dataset");
        request.field = tf_word(node, "field");
        request.channel = count_of(session, node, "channel", 0);
        request.sort_by = (int)tf_max(count_of(session, node, "sort-by", 1), 0);
    }
    tf_source *source = tf_open_source(&session->ctx, request);
    if (source->index_number && tf_same(name, "file"))
        tf_warn(&session->ctx, setting->place,
                "the files of %s are taken in the order of their names, but number %d in each name "
                "counts them in another. If the angles follow that count, add sort-by=\"%d\"; "
                "sort-by=\"1\" keeps this order",
                request.path, source->index_number, source->index_number);
    TF_EACH (path, source->files)
        TF_PUSH(&session->ctx, session->inputs, *path);
    return source;
}

// An axis that is shorter than one bin becomes one pixel.
static void read_bins(tf_session *session, const tf_node *node, tf_reading *reading) {
    tf_shape bins = tf_shape_of(session, node, "bin", 1, 2), shape = reading->source->shape;
    bool removes_rings = is_on(node, "remove-rings");
    if ((bins.rank || removes_rings) && (shape.rank < 2 || shape.rank > 3))
        tf_refuse(&session->ctx, node->place,
                  "'bin' and 'remove-rings' apply to a scan of two or three axes, but %s has the "
                  "shape %s",
                  reading->source->request.path, tf_shape_text(&session->ctx, shape));
    for (int a = 1; a < 3 && bins.rank; a++)
        reading->bin[a] = tf_min(bins.dim[tf_min(a, bins.rank) - 1], reading->kept[a].count);
    if (removes_rings)
        reading->ring_width = tf_whole(session, node, "ring-width",
                                       tf_number_of(session, node, "ring-width", 0), 1, 1000);
}

static void read_remedies(tf_session *session, const tf_node *node, tf_reading *reading) {
    tf_context *ctx = &session->ctx;
    reading->removes_zingers = is_on(node, "remove-zingers");
    reading->follows_drift = is_on(node, "interpolate-flats");
    if (is_on(node, "transmission") && (reading->flats || reading->white_level > 0))
        tf_refuse(ctx, tf_place_of(node, "transmission"),
                  "'transmission' says that the data is flat-corrected, but it has flats or a "
                  "white level");
    reading->white_level = is_on(node, "transmission") ? 1 : reading->white_level;
    tf_numbers given = tf_numbers_of(session, node, "skip-views", true, 0);
    int64_t *skipped = TF_NEW(ctx, int64_t, given.count);
    for (int64_t s = 0; s < given.count; s++)
        skipped[s] = tf_whole(session, node, "skip-views", given.at[s], 0,
                              reading->source->shape.dim[0] - 1);
    if (given.count)
        tf_skip_views(ctx, reading, skipped, given.count);
}

// Frames from another file were taken by the same detector.
static const tf_source *open_frames(tf_session *session, const tf_node *node, const char *name,
                                    const tf_source *scan) {
    const tf_source *frames = open_file(session, node, name);
    return frames && scan->is_upside_down && !frames->is_upside_down
               ? tf_turn_upside_down(&session->ctx, frames)
               : frames;
}

void tf_declare_file(tf_session *session, tf_entry_state *state) {
    const tf_node *node = state->node;
    tf_source *source = tf_match_sinogram(session, node, open_file(session, node, "file"));
    if (tf_setting_of(node, "angle-in-name"))
        tf_take_angles_from_names(&session->ctx, source,
                                  (int)count_of(session, node, "angle-in-name", 1));
    const tf_source *flats = open_frames(session, node, "flats", source),
                    *darks = open_frames(session, node, "darks", source);
    tf_reading reading = tf_whole_reading(source);
    reading.flats = flats ? flats : reading.flats;
    reading.darks = darks ? darks : reading.darks;
    state->geometry = source->geometry;
    int rank = source->shape.rank;
    bool has_axis[] = {rank >= 1, rank == 3, rank >= 2}, is_cut = false;
    for (int a = 0; a < 3; a++) {
        if (tf_setting_of(node, range_names[a]) && !has_axis[a])
            tf_refuse(&session->ctx, tf_place_of(node, range_names[a]),
                      "%s has the shape %s, and so no %s to choose from", source->request.path,
                      tf_shape_text(&session->ctx, source->shape), range_names[a]);
        reading.kept[a] = state->geometry.kept[a] =
            tf_range_of(session, node, range_names[a], source->geometry.extent[a]);
        is_cut |= reading.kept[a].count != source->geometry.extent[a];
    }
    if (tf_setting_of(node, "air-columns"))
        reading.air = tf_range_of(session, node, "air-columns", source->geometry.extent[2]);
    read_bins(session, node, &reading);
    read_remedies(session, node, &reading);
    state->geometry.views = reading.views;
    state->geometry.kept[0] = reading.kept[0];
    memcpy(state->geometry.bin, reading.bin, sizeof reading.bin);
    is_cut |= reading.bin[1] * reading.bin[2] > 1 || reading.ring_width || reading.views;
    state->reading = reading;
    // A part of a sinogram no longer fits its scanner, and a part of a sparse matrix is read dense.
    state->geometry.scanner = is_cut ? NULL : source->geometry.scanner;
    state->sparse = is_cut ? NULL : source->sparse;
    tf_compare_files(session, state);
}

double tf_centre_of_data(tf_session *session, const tf_node *data, const tf_scan *scan,
                         tf_place place) {
    tf_entry_state *state = tf_declare(session, data);
    if (state->outline)
        return tf_find_centre(&session->ctx, place, scan, &tf_compute(session, data)->array);
    tf_array band = tf_load_band(&session->ctx, &state->reading, NULL);
    double centre = tf_find_centre(&session->ctx, place, scan, &band);
    tf_free_array(&session->ctx, &band);
    return centre;
}
