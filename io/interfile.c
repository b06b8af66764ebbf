// Reads STIR's Interfile sinograms and images.
#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/file.h"
#include "io/interfile_header.h"

typedef struct {
    const char *path;
    int descriptor;
    int64_t offset, size; // of one number, in bytes
    bool is_float, is_signed, big_endian;
    double scale;
    // Element [a, b, c] is number start[b] + a * step[b] + c * column_step of the file.
    int64_t *start, *step, column_step;
} binary;

static double decode(const binary *b, const unsigned char *bytes) {
    uint64_t bits = 0;
    for (int64_t i = 0; i < b->size; i++)
        bits = bits << 8 | bytes[b->big_endian ? i : b->size - 1 - i];
    if (b->is_float) {
        union {
            uint64_t bits;
            double wide;
        } as_double = {bits};
        union {
            uint32_t bits;
            float narrow;
        } as_float = {(uint32_t)bits};
        return b->size == 8 ? as_double.wide : as_float.narrow;
    }
    uint64_t sign = b->is_signed ? UINT64_C(1) << (8 * b->size - 1) : 0;
    return (double)(bits & ~sign) - (double)(bits & sign);
}

static void read_binary(tf_context *ctx, const tf_source *source, const tf_span box[3],
                        double *values) {
    const binary *b = source->self;
    int64_t length = ((box[2].count - 1) * b->column_step + 1) * b->size;
    unsigned char *bytes = tf_buffer(ctx, length);
    for (int64_t line = 0; line < box[0].count * box[1].count; line++) {
        int64_t outer = box[0].first + line / box[1].count * box[0].step,
                row = box[1].first + line % box[1].count;
        int64_t first = b->start[row] + outer * b->step[row] + box[2].first * b->column_step;
        if (pread(b->descriptor, bytes, (size_t)length, b->offset + first * b->size) != length)
            tf_refuse(ctx, source->request.place, "cannot read %s: it is shorter than it was",
                      b->path);
        for (int64_t c = 0; c < box[2].count; c++)
            *values++ = b->scale * decode(b, bytes + c * b->column_step * b->size);
    }
    tf_release(ctx, bytes);
}

static void lay_out_sinogram(const tf_header *header, tf_source *source, binary *b) {
    const tf_scanner *scanner = source->geometry.scanner = tf_header_scanner(header);
    source->shape = tf_check_shape(header->ctx, header->request.place, tf_sinogram_shape(scanner));
    b->start = TF_NEW(header->ctx, int64_t, source->shape.dim[1]);
    b->step = TF_NEW(header->ctx, int64_t, source->shape.dim[1]);
    b->column_step = 1;
    bool by_view = tf_header_axis(header, "view") == 3;
    int64_t row = 0;
    TF_EACH (segment, scanner->segments) {
        int64_t first = row * scanner->views;
        for (int64_t n = 0; n < segment->sinograms; n++, row++) {
            b->start[row] = (first + n * (by_view ? 1 : scanner->views)) * scanner->bins;
            b->step[row] = (by_view ? segment->sinograms : 1) * scanner->bins;
        }
    }
}

static void lay_out_image(const tf_header *header, tf_source *source, binary *b) {
    tf_context *ctx = header->ctx;
    int64_t stride[3] = {0}, next = 1;
    source->shape.rank = 3;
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
        stride[axis] = next;
        next *= source->shape.dim[axis];
    }
    tf_check_shape(ctx, header->request.place, source->shape);
    b->start = TF_NEW(ctx, int64_t, source->shape.dim[1]);
    b->step = TF_NEW(ctx, int64_t, source->shape.dim[1]);
    b->column_step = stride[2];
    for (int64_t y = 0; y < source->shape.dim[1]; y++)
        b->start[y] = y * stride[1], b->step[y] = stride[0];
}

static double first_frame_number(const tf_header *header, const char *key, double otherwise) {
    return tf_header_number(header, tf_format(header->ctx, "%s[1]", key),
                            tf_header_number(header, key, otherwise));
}

static void read_format(const tf_header *header, binary *b) {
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

static void close_binary(void *b) {
    close(((binary *)b)->descriptor);
}

tf_source *tf_open_interfile(tf_context *ctx, tf_request request) {
    tf_header header = tf_read_header(ctx, request);
    tf_source *source = tf_new_source(ctx, request);
    binary *b = source->self = TF_NEW(ctx, binary, 1);
    source->read = read_binary;
    (tf_header_axis(&header, "segment") || tf_header_axis(&header, "view")
         ? lay_out_sinogram
         : lay_out_image)(&header, source, b);
    read_format(&header, b);
    const tf_header_line *name = tf_header_need(&header, "name of data file");
    b->path = tf_path_beside(ctx, request.path, name->value);
    TF_PUSH(ctx, source->files, b->path);
    b->descriptor = open(b->path, O_RDONLY);
    if (b->descriptor < 0)
        tf_refuse(ctx, name->place, "cannot open the data file %s: %s", b->path, strerror(errno));
    tf_own(ctx, b, close_binary);
    struct stat facts;
    int64_t needed = b->offset + tf_elements(source->shape) * b->size,
            held = fstat(b->descriptor, &facts) == 0 ? facts.st_size : 0;
    if (held < needed)
        tf_refuse(ctx, name->place, "the header promises %lld bytes, but %s has %lld",
                  (long long)needed, b->path, (long long)held);
    return source;
}
