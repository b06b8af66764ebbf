// Opens the file of a data node, and decides what will be read from it.
#include "engine/session.h"
#include "operators/centre.h"

static const char *const range_names[] = {"views", "rows", "columns"};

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
        if (tf_setting_of(node, "channel"))
            request.channel =
                tf_whole(session, node, "channel",
                         tf_numbers_of(session, node, "channel", true, 0).at[0], 0, INT32_MAX);
    }
    tf_source *source = tf_open_source(&session->ctx, request);
    TF_EACH (path, source->files)
        TF_PUSH(&session->ctx, session->inputs, *path);
    return source;
}

// An axis that is shorter than one bin becomes one pixel.
static void read_bins(tf_session *session, const tf_node *node, tf_reading *reading) {
    tf_shape bins = tf_shape_of(session, node, "bin", 1, 2), shape = reading->source->shape;
    bool removes_rings = tf_same(tf_word(node, "remove-rings"), "true");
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

void tf_declare_file(tf_session *session, tf_entry_state *state) {
    const tf_node *node = state->node;
    const tf_source *source = open_file(session, node, "file");
    const tf_source *flats = open_file(session, node, "flats"),
                    *darks = open_file(session, node, "darks");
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
    memcpy(state->geometry.bin, reading.bin, sizeof reading.bin);
    is_cut |= reading.bin[1] * reading.bin[2] > 1 || reading.ring_width;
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
    tf_array band = tf_load_band(&session->ctx, &state->reading);
    double centre = tf_find_centre(&session->ctx, place, scan, &band);
    tf_free_array(&session->ctx, &band);
    return centre;
}
