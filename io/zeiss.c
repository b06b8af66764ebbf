// Zeiss Xradia's .txrm scans and .txm volumes: a compound file with a stream for each picture.
#include "io/compound.h"
#include "io/formats.h"

enum { IN_FOLDER = 100 }; // pictures
static const tf_number_type integers = {4, false}, floats = {4, true};

typedef struct {
    tf_context *ctx;
    tf_request request;
    tf_compound *file;
} reader;

typedef struct {
    tf_number_type type;
    TF_LIST(tf_stream) streams;
} pictures;

static _Noreturn void unusable(const reader *r, const char *what) {
    tf_refuse(r->ctx, r->request.place, "cannot use the Zeiss file %s: %s", r->request.path, what);
}

// The first so many numbers of a stream, or NULL if there is none.
static double *numbers_in(const reader *r, const char *folder, const char *name,
                          tf_number_type type, int64_t count) {
    tf_stream stream = tf_find_stream(r->file, folder, name);
    if (!stream.file)
        return NULL;
    if (stream.size < count * type.size)
        unusable(r, tf_format(r->ctx, "%s/%s has fewer than %lld numbers", folder, name,
                              (long long)count));
    double *values = TF_NEW(r->ctx, double, count);
    tf_read_stream(r->ctx, &stream, type, 0, count, values);
    for (int64_t i = 0; i < count; i++)
        if (!isfinite(values[i]))
            unusable(r, tf_format(r->ctx, "%s/%s has a number that is not finite", folder, name));
    return values;
}

static double *needed(const reader *r, const char *name, tf_number_type type, int64_t count) {
    double *values = numbers_in(r, "ImageInfo", name, type, count);
    if (!values)
        unusable(r, tf_format(r->ctx, "it has no ImageInfo/%s", name));
    return values;
}

static double code_or(const reader *r, const char *folder, const char *name, double otherwise) {
    const double *value = numbers_in(r, folder, name, integers, 1);
    return value ? *value : otherwise;
}

static void read_pictures(tf_context *ctx, const tf_source *source, const tf_span box[3],
                          double *values) {
    const pictures *p = source->self;
    int64_t width = source->shape.dim[2], together = box[2].count == width ? box[1].count : 1;
    for (int64_t v = 0; v < box[0].count; v++)
        for (int64_t r = 0; r < box[1].count; r += together, values += together * box[2].count)
            tf_read_stream(ctx, &p->streams.at[box[0].first + v * box[0].step], p->type,
                           (box[1].first + r) * width + box[2].first, together * box[2].count,
                           values);
}

// With no pictures yet.
static tf_source *new_stack(const reader *r, tf_shape shape, double type) {
    tf_source *source = tf_new_source(r->ctx, r->request);
    pictures *p = source->self = TF_NEW(r->ctx, pictures, 1);
    if (type != 3 && type != 5 && type != 10)
        unusable(r, tf_format(r->ctx,
                              "its DataType is %g, and not 3, 5 or 10, which are bytes, 16-bit "
                              "integers and floats",
                              type));
    p->type = type == 10 ? floats : (tf_number_type){type == 5 ? 2 : 1, false};
    source->shape = (tf_shape){3, {0, shape.dim[1], shape.dim[2]}};
    source->read = read_pictures;
    return source;
}

// Returns whether there is such a stream.
static bool add_picture(const reader *r, tf_source *stack, const char *folder, const char *name) {
    pictures *p = stack->self;
    tf_stream stream = tf_find_stream(r->file, folder, name);
    int64_t bytes = stack->shape.dim[1] * stack->shape.dim[2] * p->type.size;
    if (stream.file && stream.size != bytes)
        unusable(r, tf_format(r->ctx, "%s/%s has %lld bytes, where its sizes promise %lld", folder,
                              name, (long long)stream.size, (long long)bytes));
    if (stream.file)
        TF_PUSH(r->ctx, p->streams, stream);
    stack->shape.dim[0] = p->streams.count;
    return stream.file;
}

static tf_source *open_stack(const reader *r, tf_shape shape, double type) {
    tf_source *source = new_stack(r, shape, type);
    for (long long n = 0; n < shape.dim[0]; n++)
        if (!add_picture(r, source, tf_format(r->ctx, "ImageData%lld", n / IN_FOLDER + 1),
                         tf_format(r->ctx, "Image%lld", n + 1)))
            unusable(r, tf_format(r->ctx, "it promises %lld pictures, but has only %lld",
                                  (long long)shape.dim[0], n));
    return source;
}

// One reference, or several that were taken during the scan; or NULL.
static tf_source *open_references(const reader *r, tf_shape shape, double type) {
    tf_source *flats = new_stack(r, shape, code_or(r, "ReferenceData", "DataType", type));
    if (add_picture(r, flats, "ReferenceData", "Image"))
        return tf_finish_source(r->ctx, flats);
    flats = new_stack(r, shape, code_or(r, "MultiReferenceData", "DataType", type));
    while (add_picture(r, flats, "MultiReferenceData",
                       tf_format(r->ctx, "Image%lld", (long long)flats->shape.dim[0] + 1)))
        continue;
    return flats->shape.dim[0] ? tf_finish_source(r->ctx, flats) : NULL;
}

// The file says how far to move each picture back.
static void read_shifts(const reader *r, int64_t count, tf_geometry *g) {
    const double *across = numbers_in(r, "Alignment", "X-Shifts", floats, count),
                 *down = numbers_in(r, "Alignment", "Y-Shifts", floats, count);
    tf_spot *shifts = TF_NEW(r->ctx, tf_spot, count);
    for (int64_t v = 0; v < count; v++) {
        shifts[v] = (tf_spot){down ? -down[v] : 0, across ? -across[v] : 0};
        g->shifts = shifts[v].row != 0 || shifts[v].column != 0 ? shifts : g->shifts;
    }
}

static double steady_distance(const reader *r, const char *name, int64_t count) {
    const double *distances = needed(r, name, floats, count);
    for (int64_t v = 0; v < count; v++)
        if (fabs(distances[v] - *distances) > 1e-2 * fabs(*distances))
            unusable(r, tf_format(r->ctx, "its %s changes from %g to %g during the scan", name,
                                  *distances, distances[v]));
    return fabs(*distances);
}

// The file's pixel is as seen at the axis.
static void read_cone(const reader *r, int64_t count, tf_geometry *g) {
    g->source_distance = steady_distance(r, "StoRADistance", count);
    g->detector_distance = steady_distance(r, "DtoRADistance", count);
    if (!(g->source_distance > 0))
        unusable(r, "it is a cone beam whose StoRADistance is 0");
    g->pixel = g->pixel_height = g->pixel * (1 + g->detector_distance / g->source_distance);
}

tf_source *tf_open_zeiss(tf_context *ctx, tf_request request) {
    const reader *r = &(reader){ctx, request, tf_open_compound(ctx, request)};
    static const char *const sizes[] = {"NoOfImages", "ImageHeight", "ImageWidth"};
    tf_shape shape = {.rank = 3};
    for (int a = 0; a < 3; a++)
        shape.dim[a] = (int64_t)*needed(r, sizes[a], integers, 1);
    // A scan that was stopped has fewer pictures than were planned.
    double taken = code_or(r, "ImageInfo", "ImagesTaken", 0),
           type = *needed(r, "DataType", integers, 1),
           pixel = *needed(r, "PixelSize", floats, 1) / 1000;
    int64_t count = shape.dim[0] = taken > 0 ? tf_min(shape.dim[0], (int64_t)taken) : shape.dim[0];
    tf_source *source = open_stack(r, tf_check_shape(ctx, request.place, shape), type);
    tf_geometry *g = &source->geometry;
    g->unit = TF_MILLIMETRE;
    if (!(pixel > 0))
        unusable(r, "its PixelSize is not above 0");
    if (tf_ends_with(request.path, ".txm") ||
        (!tf_ends_with(request.path, ".txrm") &&
         code_or(r, "ImageInfo", "AcquisitionMode", 0) != 0)) {
        g->voxel[0] = g->voxel[1] = g->voxel[2] = pixel;
        return source;
    }
    source->is_counts = code_or(r, "ImageInfo", "OriginalDataRefCorrected", 0) == 0;
    source->flats = source->is_counts ? open_references(r, shape, type) : NULL;
    g->pixel = g->pixel_height = pixel;
    tf_set_angles(source, needed(r, "Angles", floats, count), count, M_PI / 180);
    read_shifts(r, count, g);
    const double *kind = numbers_in(r, "ImageInfo", "XrayGeometry", integers, 1);
    if (!kind)
        unusable(r, "it has no ImageInfo/XrayGeometry, which says whether it is a cone beam");
    if (*kind == 1)
        read_cone(r, count, g);
    return source;
}
