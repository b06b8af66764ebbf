#include "io/hdf5.h"

#include <math.h>
#include <strings.h>

#include "operators/scan.h"

enum { MOST_MEMBERS = 2000 };

void tf_h5_quiet(void) {
    // After a failed write, the library's own clean-up at exit can crash.
    H5dont_atexit();
    H5Eset_auto2(H5E_DEFAULT, NULL, NULL);
}

static herr_t note_innermost(unsigned depth, const H5E_error2_t *error, void *text) {
    if (depth == 0 && error->desc)
        snprintf(text, 300, "%s", error->desc);
    return 0;
}

const char *tf_h5_cause(tf_context *ctx) {
    char text[300] = "the HDF5 library gives no reason";
    H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, note_innermost, text);
    return tf_format(ctx, "%s", text);
}

static void close_handle(void *handle) {
    if (((tf_h5 *)handle)->id >= 0)
        H5Idec_ref(((tf_h5 *)handle)->id);
}

tf_h5 *tf_h5_own(tf_context *ctx, hid_t id) {
    if (id < 0)
        return NULL;
    tf_h5 *handle = TF_NEW(ctx, tf_h5, 1);
    handle->id = id;
    return tf_own(ctx, handle, close_handle);
}

bool tf_h5_has(hid_t file, const char *path) {
    hid_t object = H5Oopen(file, path, H5P_DEFAULT);
    return object >= 0 && H5Oclose(object) >= 0;
}

int tf_h5_rank(hid_t file, const char *path) {
    hid_t dataset = H5Dopen2(file, path, H5P_DEFAULT),
          space = dataset < 0 ? -1 : H5Dget_space(dataset);
    int rank = space < 0 ? -1 : H5Sget_simple_extent_ndims(space);
    if (space >= 0)
        H5Sclose(space);
    if (dataset >= 0)
        H5Dclose(dataset);
    return rank;
}

tf_names tf_h5_members(tf_context *ctx, hid_t file, const char *path) {
    tf_names names = {0};
    tf_h5 *group = tf_h5_own(ctx, H5Gopen2(file, path, H5P_DEFAULT));
    char name[1024];
    while (group && names.count < MOST_MEMBERS &&
           H5Lget_name_by_idx(group->id, ".", H5_INDEX_NAME, H5_ITER_INC, (hsize_t)names.count,
                              name, sizeof name, H5P_DEFAULT) > 0)
        TF_PUSH(ctx, names, tf_format(ctx, "%s", name));
    tf_release(ctx, group);
    return names;
}

hid_t tf_h5_type(tf_column_type type) {
    return type == TF_FLOAT64 ? H5T_NATIVE_DOUBLE
           : type == TF_INT64 ? H5T_NATIVE_INT64
                              : H5T_NATIVE_INT32;
}

// The library trusts a type's sizes, and writes out of bounds if they are damaged.
static bool is_real(hid_t type) {
    H5T_class_t kind = H5Tget_class(type);
    size_t bits = 8 * H5Tget_size(type), precision = H5Tget_precision(type);
    size_t sign = 0, exponent_at = 0, exponent = 0, mantissa_at = 0, mantissa = 0;
    if (kind == H5T_FLOAT)
        H5Tget_fields(type, &sign, &exponent_at, &exponent, &mantissa_at, &mantissa);
    return (kind == H5T_INTEGER || kind == H5T_FLOAT || kind == H5T_ENUM) &&
           bits <= (kind == H5T_FLOAT ? 128 : 64) && precision > 0 &&
           precision + (size_t)H5Tget_offset(type) <= bits && sign < bits && exponent < 32 &&
           exponent_at + exponent <= bits && mantissa_at + mantissa <= bits;
}

// An attribute of from one to `most` elements, or a negative id.
static hid_t open_short(hid_t file, const char *path, const char *name, int most) {
    hid_t attribute = H5Aopen_by_name(file, path, name, H5P_DEFAULT, H5P_DEFAULT);
    hid_t space = attribute < 0 ? -1 : H5Aget_space(attribute);
    hssize_t count = space < 0 ? 0 : H5Sget_simple_extent_npoints(space);
    if (space >= 0)
        H5Sclose(space);
    if ((count < 1 || count > most) && attribute >= 0)
        H5Aclose(attribute);
    return count < 1 || count > most ? -1 : attribute;
}

const char *tf_h5_text(tf_context *ctx, hid_t file, const char *path, const char *name) {
    tf_h5 *attribute = tf_h5_own(ctx, open_short(file, path, name, TF_MAX_RANK));
    tf_h5 *type = attribute ? tf_h5_own(ctx, H5Aget_type(attribute->id)) : NULL;
    char *text = NULL, *held[TF_MAX_RANK] = {0};
    if (type && H5Tget_class(type->id) == H5T_STRING) {
        bool varies = H5Tis_variable_str(type->id) > 0;
        size_t size = H5Tget_size(type->id);
        text = tf_alloc(ctx, TF_MAX_RANK + 1, size);
        if (H5Aread(attribute->id, type->id, varies ? (void *)held : text) >= 0 && held[0])
            text = tf_format(ctx, "%s", held[0]);
        for (int i = 0; i < TF_MAX_RANK; i++)
            H5free_memory(held[i]);
        text = tf_trim(ctx, text, (int64_t)(varies ? strlen(text) : strnlen(text, size)));
    }
    tf_release(ctx, type);
    tf_release(ctx, attribute);
    return text;
}

double tf_h5_number(hid_t file, const char *path, const char *name) {
    double number = NAN;
    hid_t attribute = open_short(file, path, name, 1);
    hid_t type = attribute < 0 ? -1 : H5Aget_type(attribute);
    if (type >= 0 && is_real(type) && H5Aread(attribute, H5T_NATIVE_DOUBLE, &number) < 0)
        number = NAN;
    if (type >= 0)
        H5Tclose(type);
    if (attribute >= 0)
        H5Aclose(attribute);
    return number;
}

typedef struct {
    hid_t dataset;
    const char *path;
    tf_shape stored;
    int axes[TF_MAX_RANK]; // the stored axis behind each of the source's
    int64_t channel;
} array_view;

static bool read_slab(const array_view *view, const hsize_t *start, const hsize_t *step,
                      const hsize_t *count, double *values, tf_context *ctx, const char **cause) {
    hid_t space = H5Dget_space(view->dataset),
          memory = H5Screate_simple(view->stored.rank, count, NULL);
    bool done = (view->stored.rank == 0 ||
                 H5Sselect_hyperslab(space, H5S_SELECT_SET, start, step, count, NULL) >= 0) &&
                H5Dread(view->dataset, H5T_NATIVE_DOUBLE, memory, space, H5P_DEFAULT, values) >= 0;
    *cause = done ? NULL : tf_h5_cause(ctx);
    H5Sclose(memory);
    H5Sclose(space);
    return done;
}

static void read_array(tf_context *ctx, const tf_source *source, const tf_span box[3],
                       double *values) {
    const array_view *view = source->self;
    int rank = source->shape.rank;
    hsize_t start[TF_MAX_RANK], step[TF_MAX_RANK], count[TF_MAX_RANK];
    for (int a = 0; a < TF_MAX_RANK; a++)
        start[a] = (hsize_t)view->channel, step[a] = count[a] = 1;
    bool in_order = true;
    for (int a = 0; a < rank; a++) {
        tf_span span = rank == 4 && (a == 1 || a == 2) ? (tf_span){0, source->shape.dim[a], 1}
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
    tf_copy_box(values, (int64_t[]){dim[1] * dim[2], dim[2], 1}, stored, from, dim, true);
    tf_release(ctx, stored);
}

static herr_t note_link(hid_t group, const char *name, const H5L_info_t *info, void *argument) {
    (void)info;
    tf_text *list = argument;
    hid_t dataset = list->length + (int64_t)strlen(name) + 3 < list->room
                        ? H5Dopen2(group, name, H5P_DEFAULT)
                        : -1;
    if (dataset >= 0) {
        list->length += 1 + sprintf(list->at + list->length, "/%s", name);
        H5Dclose(dataset);
    }
    return 0;
}

static tf_names list_datasets(tf_context *ctx, hid_t file) {
    // The list has all its room already, since a callback from the library must not fail.
    tf_text list = {ctx, tf_alloc(ctx, 1 << 15, 1), 0, 1 << 15};
    H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, note_link, &list);
    tf_names paths = {0};
    for (const char *path = list.at; *path; path += strlen(path) + 1)
        TF_PUSH(ctx, paths, path);
    return paths;
}

static const char *suggest_dataset(tf_context *ctx, hid_t file, const char *wrong) {
    tf_names paths = list_datasets(ctx, file);
    return tf_suggest(ctx, wrong, &paths);
}

static tf_shape stored_shape(tf_context *ctx, hid_t dataset, tf_request request, const char *path) {
    tf_h5 *space = tf_h5_own(ctx, H5Dget_space(dataset)),
          *type = tf_h5_own(ctx, H5Dget_type(dataset));
    if (!space || !type || !is_real(type->id) || H5Sget_simple_extent_type(space->id) == H5S_NULL)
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
                  suggest_dataset(ctx, file, path));
    array_view *view = TF_NEW(ctx, array_view, 1);
    *view = (array_view){
        dataset->id, path, stored_shape(ctx, dataset->id, request, path), {0, 1, 2, 3}, 0};
    tf_source *source = tf_new_source(ctx, request);
    source->shape = view->stored;
    source->read = read_array;
    source->self = view;
    tf_h5_check_storage(ctx, source, path, dataset->id);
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

const double *tf_h5_angles(tf_context *ctx, hid_t file, tf_request request, const char *path,
                           tf_picks picks, const char *unit) {
    bool radians = unit && strncasecmp(unit, "rad", 3) == 0;
    if (unit && *unit && !radians && !tf_same(unit, "°") && strncasecmp(unit, "deg", 3) != 0)
        tf_refuse(ctx, request.place,
                  "the angles in %s have the unit '%s', which is neither degrees nor radians",
                  request.path, unit);
    double *angles =
        read_picks(ctx, file, request, path, picks, picks.at ? "frames" : "projections");
    tf_to_radians(ctx, request.place, angles, picks.count, radians);
    return angles;
}

static tf_source *browse(tf_context *ctx, hid_t file, tf_request request) {
    tf_source *source = tf_new_source(ctx, request);
    tf_names paths = list_datasets(ctx, file);
    TF_EACH (path, paths) {
        tf_h5 *dataset = tf_h5_own(ctx, H5Dopen2(file, *path, H5P_DEFAULT));
        tf_h5 *space = dataset ? tf_h5_own(ctx, H5Dget_space(dataset->id)) : NULL;
        hsize_t dims[H5S_MAX_RANK];
        tf_text line = {.ctx = ctx};
        int rank = space ? H5Sget_simple_extent_dims(space->id, dims, NULL) : 0;
        for (int a = 0; a < rank; a++)
            tf_print(&line, "%s%llu", a ? " x " : "", (unsigned long long)dims[a]);
        TF_PUSH(ctx, source->contents,
                tf_format(ctx, "%s: %s", *path, rank > 0 ? line.at : "one value"));
        tf_release(ctx, space);
        tf_release(ctx, dataset);
    }
    return paths.count ? source : NULL;
}

tf_source *tf_open_hdf5(tf_context *ctx, tf_request request) {
    tf_h5_quiet();
    const tf_h5 *file = tf_h5_own(ctx, H5Fopen(request.path, H5F_ACC_RDONLY, H5P_DEFAULT));
    if (!file)
        tf_refuse(ctx, request.place, "cannot read %s as HDF5: %s", request.path, tf_h5_cause(ctx));
    tf_source *source = request.dataset ? NULL : tf_open_cil(ctx, file->id, request);
    if (!source && request.channel >= 0)
        tf_refuse(ctx, request.place, "%s has no channels", request.path);
    if (!source && !request.dataset)
        source = tf_open_exchange(ctx, file->id, request);
    if (!source)
        source = tf_open_nxtomo(ctx, file->id, request);
    if (!source && request.dataset)
        source = tf_h5_array(ctx, file->id, request, request.dataset);
    if (!source && request.is_browsing)
        source = browse(ctx, file->id, request);
    if (!source)
        tf_refuse(ctx, request.place,
                  "%s is not Data Exchange, NXtomo or CIL's NeXus, so name an array in it with "
                  "'dataset'%s",
                  request.path, suggest_dataset(ctx, file->id, "/data"));
    return source;
}
