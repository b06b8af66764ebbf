// Reads a dataset of numbers as a source.
#include <math.h>
#include <strings.h>

#include "io/hdf5.h"

// It keeps the hash table of HDF5's chunk cache to 32 MB.
enum { MOST_SLOTS = 1 << 22 };

typedef struct {
    hid_t file;
    tf_h5 **dataset; // shared by all views; NULL between loads, so that its cache is freed
    tf_chunking chunking;
    const char *path;
    tf_shape stored;
    int axes[TF_MAX_RANK]; // the stored axis behind each of the source's
    int64_t channel;
} array_view;

static bool read_slab(const array_view *view, const hsize_t *start, const hsize_t *step,
                      const hsize_t *count, double *values, tf_context *ctx, const char **cause) {
    hid_t dataset = (*view->dataset)->id, space = H5Dget_space(dataset),
          memory = H5Screate_simple(view->stored.rank, count, NULL);
    bool done = (view->stored.rank == 0 ||
                 H5Sselect_hyperslab(space, H5S_SELECT_SET, start, step, count, NULL) >= 0) &&
                H5Dread(dataset, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, values) >= 0;
    *cause = done ? NULL : tf_h5_cause(ctx);
    H5Sclose(memory);
    H5Sclose(space);
    return done;
}

// Views are read in blocks, so the cache holds every chunk that two neighbouring views can touch.
// Only those that are read take any memory.
static void open_for_reading(tf_context *ctx, const tf_source *source) {
    const array_view *view = source->self;
    double wanted = view->chunking.bytes[view->axes[0]], room = (double)tf_room_for_caches(ctx);
    tf_h5 *access = tf_h5_own(ctx, H5Pcreate(H5P_DATASET_ACCESS));
    if (wanted > room)
        tf_warn(ctx, source->request.place,
                "the compressed chunks of %s in %s span many views, and take %s together. If the "
                "rows that are read do not fit in memory, they are decompressed many times; choose "
                "fewer 'rows'",
                view->path, source->request.path, tf_bytes_text(ctx, wanted));
    // Two chunks that share a slot evict each other, and slots are numbered by powers of two.
    if (access && wanted > 0)
        H5Pset_chunk_cache(access->id, (size_t)fmin(8 * view->chunking.chunks, MOST_SLOTS) + 1,
                           (size_t)fmin(2 * wanted, room), 0);
    *view->dataset = access ? tf_h5_own(ctx, H5Dopen2(view->file, view->path, access->id)) : NULL;
    if (!*view->dataset)
        tf_refuse(ctx, source->request.place, "cannot read %s in %s: %s", view->path,
                  source->request.path, tf_h5_cause(ctx));
    tf_release(ctx, access);
}

static void close_array(tf_context *ctx, void *dataset) {
    tf_release(ctx, *(tf_h5 **)dataset);
    *(tf_h5 **)dataset = NULL;
}

static void read_array(tf_context *ctx, const tf_source *source, const tf_span box[3],
                       double *values) {
    TF_H5_LOCK(ctx);
    const array_view *view = source->self;
    if (!*view->dataset || (*view->dataset)->id < 0)
        open_for_reading(ctx, source);
    int rank = source->shape.rank;
    hsize_t start[TF_MAX_RANK], step[TF_MAX_RANK], count[TF_MAX_RANK];
    for (int a = 0; a < TF_MAX_RANK; a++)
        start[a] = (hsize_t)view->channel, step[a] = count[a] = 1;
    bool in_order = true;
    for (int a = 0; a < rank; a++) {
        tf_span span = rank > 3 && a > 0 && a < rank - 1 ? (tf_span){0, source->shape.dim[a], 1}
                                                         : box[tf_grid_axis(rank, true, a)];
        start[view->axes[a]] = (hsize_t)span.first;
        step[view->axes[a]] = (hsize_t)span.step;
        count[view->axes[a]] = (hsize_t)span.count;
        in_order &= a == 0 || view->axes[a - 1] < view->axes[a];
    }
    int64_t dim[3] = {box[0].count, box[1].count, box[2].count}, from[3] = {0};
    double *stored =
        in_order ? values : tf_buffer(ctx, dim[0] * dim[1] * dim[2] * (int64_t)sizeof(double));
    const char *cause;
    if (!read_slab(view, start, step, count, stored, ctx, &cause))
        tf_refuse(ctx, source->request.place, "cannot read %s in %s: %s", view->path,
                  source->request.path, cause);
    if (in_order)
        return;
    for (int a = 0; a < rank; a++) {
        int64_t *stride = &from[tf_grid_axis(rank, true, a)];
        *stride = 1;
        for (int later = view->axes[a] + 1; later < view->stored.rank; later++)
            *stride *= (int64_t)count[later];
    }
    tf_copy_box(values, (int64_t[]){dim[1] * dim[2], dim[2], 1}, stored, from, dim, TF_FLOAT64);
    tf_release(ctx, stored);
}

static tf_shape stored_shape(tf_context *ctx, hid_t dataset, tf_request request, const char *path) {
    tf_h5 *space = tf_h5_own(ctx, H5Dget_space(dataset)),
          *type = tf_h5_own(ctx, H5Dget_type(dataset));
    if (!space || !type || !tf_h5_is_real(type->id) ||
        H5Sget_simple_extent_type(space->id) == H5S_NULL)
        tf_refuse(ctx, request.place, "%s in %s does not hold real numbers, or is damaged", path,
                  request.path);
    tf_shape shape = {.rank = H5Sget_simple_extent_ndims(space->id)};
    if (shape.rank < 0 || shape.rank > TF_MAX_RANK)
        tf_refuse(ctx, request.place, "%s in %s has %d axes, and the limit is %d", path,
                  request.path, shape.rank, TF_MAX_RANK);
    hsize_t dims[TF_MAX_RANK];
    H5Sget_simple_extent_dims(space->id, dims, NULL);
    for (int a = 0; a < shape.rank; a++)
        shape.dim[a] = (int64_t)dims[a];
    tf_release(ctx, space);
    tf_release(ctx, type);
    return tf_check_shape(ctx, request.place, shape);
}

tf_source *tf_h5_array(tf_context *ctx, hid_t file, tf_request request, const char *path) {
    tf_h5 *dataset = tf_h5_own(ctx, H5Dopen2(file, path, H5P_DEFAULT));
    // The link that fails may be any on the way.
    for (const char *end = path; !dataset && *end;) {
        end += strspn(end, "/");
        end += strcspn(end, "/");
        const char *part = tf_copy_text(ctx, path, end - path);
        if (H5Lexists(file, part, H5P_DEFAULT) > 0 && !tf_h5_has(file, part))
            tf_refuse(ctx, request.place, "%s", tf_h5_dangling(ctx, file, request, part));
    }
    if (!dataset)
        tf_refuse(ctx, request.place, "%s has no dataset %s%s", request.path, path,
                  tf_h5_suggest(ctx, file, path));
    array_view *view = TF_NEW(ctx, array_view, 1);
    *view = (array_view){file, TF_NEW(ctx, tf_h5 *, 1), .path = path,
                         .stored = stored_shape(ctx, dataset->id, request, path)};
    for (int a = 0; a < TF_MAX_RANK; a++)
        view->axes[a] = a;
    tf_source *source = tf_new_source(ctx, request);
    source->shape = view->stored;
    source->read = read_array;
    source->self = view;
    source->drop_cache = close_array;
    source->cache = view->dataset;
    view->chunking = tf_h5_check_storage(ctx, source, path, dataset->id);
    source->cache_bytes = 2 * (int64_t)view->chunking.bytes[0];
    tf_release(ctx, dataset);
    return source;
}

tf_source *tf_h5_view(tf_context *ctx, const tf_source *array, const int *axes, int rank,
                      int64_t channel) {
    tf_source *source = TF_NEW(ctx, tf_source, 1);
    array_view *view = TF_NEW(ctx, array_view, 1);
    *source = *array;
    *view = *(const array_view *)array->self;
    view->channel = channel;
    source->self = view;
    source->shape = (tf_shape){.rank = rank};
    for (int a = 0; a < rank; a++) {
        view->axes[a] = axes[a];
        source->shape.dim[a] = view->stored.dim[axes[a]];
    }
    source->cache_bytes = rank ? 2 * (int64_t)view->chunking.bytes[axes[0]] : 0;
    return source;
}

static double *read_picks(tf_context *ctx, hid_t file, tf_request request, const char *path,
                          tf_picks picks, const char *what) {
    int64_t count = picks.total;
    const tf_source *source = tf_h5_array(ctx, file, request, path);
    if (tf_elements(source->shape) != count)
        tf_refuse(ctx, request.place, "%s in %s has %lld values, but there are %lld %s", path,
                  request.path, (long long)tf_elements(source->shape), (long long)count, what);
    tf_grid grid = tf_grid_of(source->shape, TF_FILE_ORDER, true);
    double *values = TF_NEW(ctx, double, count);
    source->read(ctx, source,
                 (tf_span[]){{0, grid.dim[0], 1}, {0, grid.dim[1], 1}, {0, grid.dim[2], 1}},
                 values);
    for (int64_t i = 0; i < picks.count; i++) {
        int64_t at = picks.at ? picks.at[i] : i;
        values[i] = values[at];
        if (!isfinite(values[i]))
            tf_refuse(ctx, request.place, "value %lld of %s in %s is not finite", (long long)at,
                      path, request.path);
    }
    return values;
}

double *tf_h5_values(tf_context *ctx, hid_t file, tf_request request, const char *path,
                     int64_t count, const char *what) {
    return read_picks(ctx, file, request, path, (tf_picks){count, count, NULL}, what);
}

void tf_h5_angles(tf_context *ctx, hid_t file, tf_source *scan, const char *path, tf_picks picks,
                  const char *unit) {
    tf_request request = scan->request;
    bool radians = unit && strncasecmp(unit, "rad", 3) == 0;
    if (unit && *unit && !radians && !tf_same(unit, "°") && strncasecmp(unit, "deg", 3) != 0)
        tf_refuse(ctx, request.place,
                  "the angles in %s have the unit '%s', which is neither degrees nor radians",
                  request.path, unit);
    double *angles =
        read_picks(ctx, file, request, path, picks, picks.at ? "frames" : "projections");
    tf_set_angles(scan, angles, picks.count, radians ? 1 : M_PI / 180);
}
