// Opens the file of a data node, and decides what will be read from it.
#include "engine/session.h"

static const char *const range_names[] = {"views", "rows", "columns"};

static tf_source *open_file(tf_session *session, const tf_node *node, const char *name) {
    const tf_setting *setting = tf_setting_of(node, name);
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

void tf_declare_file(tf_session *session, tf_entry_state *state) {
    const tf_node *node = state->node;
    const tf_source *source = open_file(session, node, "file");
    const tf_source *flats = open_file(session, node, "flats"),
                    *darks = open_file(session, node, "darks");
    state->reading = (tf_reading){.source = source,
                                  .flats = flats ? flats : source->flats,
                                  .darks = darks ? darks : source->darks};
    state->geometry = source->geometry;
    int rank = source->shape.rank;
    bool has_axis[] = {rank >= 1, rank == 3, rank >= 2}, is_cut = false;
    for (int a = 0; a < 3; a++) {
        if (tf_setting_of(node, range_names[a]) && !has_axis[a])
            tf_refuse(&session->ctx, tf_place_of(node, range_names[a]),
                      "%s has the shape %s, and so no %s to choose from", source->request.path,
                      tf_shape_text(&session->ctx, source->shape), range_names[a]);
        state->reading.kept[a] = state->geometry.kept[a] =
            tf_range_of(session, node, range_names[a], source->geometry.extent[a]);
        is_cut |= state->reading.kept[a].count != source->geometry.extent[a];
    }
    if (tf_setting_of(node, "air-columns"))
        state->reading.air = tf_range_of(session, node, "air-columns", source->geometry.extent[2]);
    // A part of a sinogram no longer fits its scanner, and a part of a sparse matrix is read dense.
    state->geometry.scanner = is_cut ? NULL : source->geometry.scanner;
    state->sparse = is_cut ? NULL : source->sparse;
}
