// Data Exchange: raw projections under /exchange, with their flats, darks and angles.
#include "io/hdf5.h"

// The "axes" attribute names the stored order, as in theta:y:x, or y:theta:x for sinograms.
static tf_source *open_frames(tf_context *ctx, hid_t file, tf_request request, const char *path) {
    if (H5Lexists(file, path, H5P_DEFAULT) <= 0)
        return NULL;
    tf_source *array = tf_h5_array(ctx, file, request, path);
    const char *axes = tf_h5_text(ctx, file, path, "axes");
    if (array->shape.rank == 3 && axes && strncmp(axes, "y:theta", 7) == 0)
        return tf_h5_view(ctx, array, (int[]){1, 0, 2}, 3, 0);
    return array;
}

tf_source *tf_open_exchange(tf_context *ctx, hid_t file, tf_request request) {
    tf_source *scan = open_frames(ctx, file, request, "/exchange/data");
    if (!scan)
        return NULL;
    scan->format = "Data Exchange";
    scan->is_counts = true;
    scan->flats = open_frames(ctx, file, request, "/exchange/data_white");
    scan->darks = open_frames(ctx, file, request, "/exchange/data_dark");
    const tf_source *frames[] = {scan->flats, scan->darks};
    for (int f = 0; f < TF_COUNT(frames); f++)
        for (int i = 0; frames[f] && i < frames[f]->files.count; i++)
            TF_PUSH(ctx, scan->files, frames[f]->files.at[i]);
    const char *theta = "/exchange/theta";
    if (H5Lexists(file, theta, H5P_DEFAULT) > 0 && scan->shape.rank)
        tf_h5_angles(ctx, file, scan, theta,
                     (tf_picks){scan->shape.dim[0], scan->shape.dim[0], NULL},
                     tf_h5_text(ctx, file, theta, "units"));
    return scan;
}
