// Reads STIR's Interfile sinograms and images.
#include <math.h>

#include "base/file.h"
#include "io/binary.h"
#include "io/formats.h"
#include "io/interfile_scanner.h"

// Element [a, b, c] of an image is number a stride[0] + b stride[1] + c stride[2] of the file.
typedef struct {
    tf_binary_file file;
    int64_t stride[3];
    int64_t start; // of the time of flight that is read
    bool by_view;  // within a segment of a sinogram, views are outermost
} binary;

static int64_t line_start(const tf_source *source, int64_t outer, int64_t row) {
    const binary *b = source->self;
    const tf_scanner *scanner = source->geometry.scanner;
    if (!scanner)
        return outer * b->stride[0] + row * b->stride[1];
    const tf_segment *segment = scanner->segments.at;
    int64_t n = row;
    for (; n >= segment->sinograms; segment++)
        n -= segment->sinograms;
    return b->start + ((row - n) * scanner->views +
                       (b->by_view ? outer * segment->sinograms + n : n * scanner->views + outer)) *
                          scanner->bins;
}

static void read_binary(tf_context *ctx, const tf_source *source, const tf_span box[3],
                        double *values) {
    const binary *b = source->self;
    for (int64_t line = 0; line < box[0].count * box[1].count; line++) {
        int64_t first = line_start(source, box[0].first + line / box[1].count * box[0].step,
                                   box[1].first + line % box[1].count);
        tf_read_binary(ctx, source->request.place, &b->file,
                       (tf_span){first + box[2].first * b->stride[2], box[2].count, b->stride[2]},
                       values + line * box[2].count, 1);
    }
}

// STIR numbers the times of flight from the middle one, and may store them in any order.
static int64_t place_of_time(const tf_header *header, int64_t count, int64_t time) {
    const char *key = "TOF bin order";
    if (count == 1 || !tf_header_find(header, key))
        return time;
    const double *order = tf_header_numbers(header, key, count);
    int64_t *places = TF_NEW(header->ctx, int64_t, count), middle = count / 2;
    for (int64_t p = 0; p < count; p++) {
        int64_t own = tf_header_whole(header, key, order[p], (double)-middle) + middle;
        if (own >= count || places[own])
            tf_refuse(header->ctx, tf_header_need(header, key)->place,
                      "'%s' must list each number from %lld to %lld once", key, (long long)-middle,
                      (long long)(count - 1 - middle));
        places[own] = p + 1;
    }
    return places[time] - 1;
}

static void lay_out_sinogram(const tf_header *header, tf_source *source, binary *b) {
    const tf_scanner *scanner = source->geometry.scanner = tf_header_scanner(header);
    source->shape = tf_sinogram_shape(scanner);
    b->stride[2] = 1;
    source->channels = tf_max(scanner->timing.count, 1);
    if (scanner->crystal_map)
        TF_PUSH(header->ctx, source->files, scanner->crystal_map);
    b->by_view = tf_header_axis(header, "view") == 3;
}

static void lay_out_image(const tf_header *header, tf_source *source, binary *b) {
    tf_context *ctx = header->ctx;
    int64_t *stride = b->stride, next = 1;
    source->shape.rank = 3;
    source->geometry.keys = tf_header_study(header);
    for (int index = 1; index <= 3; index++) {
        const tf_header_line *label =
            tf_header_find(header, tf_format(ctx, "matrix axis label [%d]", index));
        int axis = label ? 'z' - (label->value[0] | ' ') : 3 - index;
        if (axis < 0 || axis > 2 || stride[axis] || (label && label->value[1]))
            tf_refuse(ctx, label ? label->place : header->request.place,
                      "an Interfile image has the axes x, y and z, once each");
        source->shape.dim[axis] =
            tf_header_count(header, tf_format(ctx, "matrix size [%d]", index));
        double size =
            tf_header_number(header, tf_format(ctx, "scaling factor (mm/pixel) [%d]", index), 0);
        source->geometry.voxel[axis] = size > 0 ? size : NAN;
        source->geometry.unit = TF_MILLIMETRE;
        // STIR puts the first plane at 0, and index n / 2 on the axis in x and y.
        double usual = axis ? -floor((double)source->shape.dim[axis] / 2) * size : 0;
        double moved =
            tf_header_number(header, tf_format(ctx, "first pixel offset (mm) [%d]", index), usual) -
            usual;
        // Headers round their numbers.
        source->geometry.origin[axis] = size > 0 && fabs(moved) > 0.01 * size ? moved : 0;
        stride[axis] = next;
        next *= index < 3 ? source->shape.dim[axis] : 1;
    }
}

static double first_frame_number(const tf_header *header, const char *key, double otherwise) {
    return tf_header_number(header, tf_format(header->ctx, "%s[1]", key),
                            tf_header_number(header, key, otherwise));
}

static void read_format(const tf_header *header, tf_binary_file *b) {
    const char *format = "number format", *order = "imagedata byte order";
    b->size = tf_header_count(header, "number of bytes per pixel");
    b->is_float = tf_header_says(header, format, "float");
    b->is_signed = !tf_header_says(header, format, "unsigned");
    bool known = b->is_float ? b->size == 4 || b->size == 8
                             : tf_header_says(header, format, "signed integer") && b->size <= 8 &&
                                   8 % b->size == 0;
    if (!known)
        tf_refuse(header->ctx, tf_header_need(header, format)->place,
                  "cannot read the number format '%s' with %lld bytes",
                  tf_header_need(header, format)->value, (long long)b->size);
    // The standard's default is big-endian.
    b->big_endian = !tf_header_says(header, order, "little");
    if (b->big_endian && tf_header_find(header, order) && !tf_header_says(header, order, "big"))
        tf_refuse(header->ctx, tf_header_need(header, order)->place,
                  "the byte order is LITTLEENDIAN or BIGENDIAN");
    b->scale = first_frame_number(header, "image scaling factor", 1);
    double offset = first_frame_number(header, "data offset in bytes", 0);
    if (offset < 0 || offset > 1e15 || offset != floor(offset))
        tf_refuse(header->ctx, header->request.place,
                  "the data offset in %s is not a number of bytes", header->request.path);
    b->offset = (int64_t)offset;
}

tf_source *tf_open_interfile(tf_context *ctx, tf_request request) {
    tf_header header = tf_read_header(ctx, request);
    tf_source *source = tf_new_source(ctx, request);
    binary *b = source->self = TF_NEW(ctx, binary, 1);
    source->read = read_binary;
    (tf_header_axis(&header, "segment") || tf_header_axis(&header, "view")
         ? lay_out_sinogram
         : lay_out_image)(&header, source, b);
    int64_t times = tf_max(source->channels, 1), time = tf_channel_in(ctx, request, times);
    tf_check_shape(ctx, request.place, tf_with_axis(source->shape, 0, times));
    b->start = place_of_time(&header, times, time) * tf_elements(source->shape);
    read_format(&header, &b->file);
    const tf_header_line *name = tf_header_need(&header, "name of data file");
    b->file.path = tf_path_beside(ctx, request.path, name->value);
    TF_PUSH(ctx, source->files, b->file.path);
    int64_t size = tf_file_size(b->file.path);
    // A template's data file is empty, or is the header itself.
    if (request.is_browsing && (size <= 0 || tf_same_file(b->file.path, request.path)))
        source->missing = tf_format(
            ctx, size < 0 ? "its data file %s is missing" : "it is a template, with no data in %s",
            b->file.path);
    else
        tf_open_binary(ctx, name->place, &b->file, (double)(times * tf_elements(source->shape)));
    return source;
}
