// Opens the file of a data node, and decides what will be read from it.
#include "engine/builders/builders.h"
#include "io/file_list.h"
#include "io/formats.h"

static const char *const range_names[] = {"views", "rows", "columns"};

// -1 if it is not given.
static int64_t count_of(tf_attributes *a, const char *name, int64_t least) {
    return tf_setting_of(a->node, name)
               ? tf_whole(a, name, tf_known_numbers_of(a, name).at[0], least, INT32_MAX)
               : -1;
}

static tf_source *open_file(tf_attributes *a, const char *name, int64_t channel) {
    const tf_setting *setting = tf_setting_of(a->node, name);
    if (!setting)
        return NULL;
    tf_request request = {.path = setting->text, .place = setting->place, .channel = -1};
    if (tf_same(name, "file")) {
        request.dataset = tf_word(a->node, "dataset");
        request.field = tf_word(a->node, "field");
        request.channel = channel;
        request.takes_channels = true;
        request.sort_by = (int)tf_max(count_of(a, "sort-by", 1), 0);
    }
    tf_source *source = tf_open_source(a->ctx, request);
    if (source->index_number && tf_same(name, "file"))
        tf_warn(a->ctx, setting->place,
                "the files of %s are taken in the order of their names, but number %d in each name "
                "counts them in another. If the angles follow that count, add sort-by=\"%d\"; "
                "sort-by=\"1\" keeps this order",
                request.path, source->index_number, source->index_number);

    return source;
}

// An axis that is shorter than one bin becomes one pixel.
static void read_bins(tf_attributes *a, tf_reading *reading) {
    tf_shape bins = tf_shape_of(a, "bin", 1, 2), shape = reading->source->shape;
    bool removes_rings = tf_is_on(a->node, "remove-rings");
    if ((bins.rank || removes_rings) && (shape.rank < 2 || shape.rank > 3))
        tf_refuse(a->ctx, a->node->place,
                  "'bin' and 'remove-rings' apply to a scan of two or three axes, but %s has the "
                  "shape %s",
                  reading->source->request.path, tf_shape_text(a->ctx, shape));
    for (int axis = 1; axis < 3 && bins.rank; axis++)
        reading->bin[axis] =
            tf_min(bins.dim[tf_min(axis, bins.rank) - 1], reading->kept[axis].count);
    if (removes_rings)
        reading->ring_width = tf_whole(a, "ring-width", tf_number_of(a, "ring-width", 0), 1, 1000);
}

static void read_remedies(tf_attributes *a, tf_reading *reading) {
    tf_context *ctx = a->ctx;
    reading->removes_zingers = tf_is_on(a->node, "remove-zingers");
    reading->follows_drift = tf_is_on(a->node, "interpolate-flats");
    if (tf_is_on(a->node, "transmission") && (reading->flats || reading->white_level > 0))
        tf_refuse(ctx, tf_place_of(a->node, "transmission"),
                  "'transmission' says that the data is flat-corrected, but it has flats or a "
                  "white level");
    reading->white_level = tf_is_on(a->node, "transmission") ? 1 : reading->white_level;
    tf_numbers given = tf_known_numbers_of(a, "skip-views");
    int64_t *skipped = TF_NEW(ctx, int64_t, given.count);
    for (int64_t s = 0; s < given.count; s++)
        skipped[s] = tf_whole(a, "skip-views", given.at[s], 0, reading->source->shape.dim[0] - 1);
    if (given.count)
        tf_skip_views(ctx, reading, skipped, given.count);
}

static void read_straightening(tf_attributes *a, tf_reading *reading) {
    tf_numbers given = tf_known_numbers_of(a, "straighten");
    const tf_source *source = reading->source;
    if (given.count &&
        (source->shape.rank != 3 || fabs(given.at[0]) > 45 || source->geometry.shifts))
        tf_refuse(a->ctx, tf_place_of(a->node, "straighten"),
                  "'straighten' turns views that have rows and no shifts, by at most 45 degrees; a "
                  "projector's 'roll' takes any");
    reading->straightening = given.count ? given.at[0] * M_PI / 180 : 0;
}

static tf_source *open_bound(const tf_attributes *a, const tf_bound_array *array,
                             const char *suffix) {
    const char *name = tf_format(a->ctx, "the array bound to '%s%s'", a->node->id, suffix);
    return tf_open_memory(a->ctx, (tf_request){.path = name, .place = a->node->place}, array);
}

// Frames from another file were taken by the same detector.
static const tf_source *open_frames(tf_attributes *a, const char *name, const tf_bound_array *bound,
                                    const tf_source *scan) {
    const tf_source *frames =
        bound ? open_bound(a, bound, tf_format(a->ctx, ".%s", name)) : open_file(a, name, -1);
    return frames && scan->is_upside_down && !frames->is_upside_down
               ? tf_turn_upside_down(a->ctx, frames)
               : frames;
}

static tf_source *open_scan(const tf_data_request *request, int64_t channel) {
    tf_attributes *a = request->attributes;
    return request->bound ? open_bound(a, request->bound, "")
                          : tf_match_sinogram(request, open_file(a, "file", channel));
}

static tf_data_file open_channel(const tf_data_request *request, int64_t channel) {
    tf_attributes *a = request->attributes;
    tf_source *source = open_scan(request, channel);
    if (tf_setting_of(a->node, "angle-in-name"))
        tf_take_angles_from_names(a->ctx, source, (int)count_of(a, "angle-in-name", 1));
    const tf_source *flats = open_frames(a, "flats", request->flats, source),
                    *darks = open_frames(a, "darks", request->darks, source);
    tf_reading reading = tf_whole_reading(source);
    reading.flats = flats ? flats : reading.flats;
    reading.darks = darks ? darks : reading.darks;
    int rank = source->shape.rank;
    bool has_axis[] = {rank >= 1, rank == 3, rank >= 2}, is_cut = false;
    for (int axis = 0; axis < 3; axis++) {
        if (tf_setting_of(a->node, range_names[axis]) && !has_axis[axis])
            tf_refuse(a->ctx, tf_place_of(a->node, range_names[axis]),
                      "%s has the shape %s, and so no %s to choose from", source->request.path,
                      tf_shape_text(a->ctx, source->shape), range_names[axis]);
        reading.kept[axis] = tf_range_of(a, range_names[axis], source->geometry.extent[axis]);
        is_cut |= reading.kept[axis].count != source->geometry.extent[axis];
    }
    if (tf_setting_of(a->node, "air-columns"))
        reading.air = tf_range_of(a, "air-columns", source->geometry.extent[2]);
    read_bins(a, &reading);
    read_remedies(a, &reading);
    read_straightening(a, &reading);
    tf_geometry geometry = tf_kept_geometry(&reading);
    is_cut |= reading.bin[1] * reading.bin[2] > 1 || reading.ring_width || reading.views ||
              reading.straightening != 0;

    // A part of a sinogram no longer fits its scanner, and a part of a sparse matrix is read dense.
    geometry.scanner = is_cut ? NULL : source->geometry.scanner;
    return (tf_data_file){reading, geometry, is_cut ? NULL : source->sparse, NULL};
}

tf_data_file tf_open_data(const tf_data_request *request) {
    int64_t channel = count_of(request->attributes, "channel", 0);
    tf_data_file file = open_channel(request, channel);
    // One time of flight is no sinogram of its scanner.
    if (channel >= 0 && file.reading.source->channels > 1)
        file.geometry.scanner = NULL;
    if (channel >= 0 || file.reading.source->channels <= 1)
        return file;
    file.geometry.channels = file.reading.source->channels;
    tf_reading *readings = TF_NEW(request->attributes->ctx, tf_reading, file.geometry.channels);
    for (channel = 0; channel < file.geometry.channels; channel++)
        readings[channel] = channel ? open_channel(request, channel).reading : file.reading;
    file.channels = readings;
    return file;
}

tf_shape tf_data_shape(tf_context *ctx, const tf_data_file *file) {
    tf_shape shape = tf_check_reading(ctx, &file->reading);
    return file->channels ? tf_check_shape(ctx, file->reading.source->request.place,
                                           tf_with_axis(shape, 0, file->geometry.channels))
                          : shape;
}

tf_array tf_load_data(tf_context *ctx, const tf_data_file *file, tf_array like) {
    if (!file->channels)
        return tf_load(ctx, &file->reading, like);
    tf_array all = tf_new_array(ctx, like.shape, like.dtype);
    for (int64_t channel = 0; channel < file->geometry.channels; channel++) {
        tf_array one = tf_load(ctx, &file->channels[channel],
                               (tf_array){tf_without_first_axis(like.shape), .dtype = like.dtype});
        tf_write_planes(&all, channel, 1, one.data);
        tf_free_array(ctx, &one);
    }
    tf_rearrange(ctx, &all, like.layout, like.slab);
    return all;
}
