// Data Exchange: raw projections under /exchange, with their flats, darks and angles.
#include "io/hdf5.h"

// The "axes" attribute names the stored order, as in theta:y:x, or y:theta:x for sinograms.
static tf_source *open_frames(tf_context *ctx, hid_t file, tf_request request, const char *path) {
    if (!tf_h5_has(file, path))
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
    scan->is_counts = true;
    scan->flats = open_frames(ctx, file, request, "/exchange/data_white");
    scan->darks = open_frames(ctx, file, request, "/exchange/data_dark");
    const char *theta = "/exchange/theta";
    if (tf_h5_has(file, theta) && scan->shape.rank)
        scan->geometry.angles = tf_h5_angles(ctx, file, request, theta, scan->shape.dim[0],
                                             tf_h5_text(ctx, file, theta, "units"));
    return scan;
}
