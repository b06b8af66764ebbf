// NumPy's .npy: a Python dictionary that gives the type, the order and the shape, then the numbers.
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "io/binary.h"
#include "io/formats.h"

enum {
    PREFACE = 12,             // bytes of magic, version and the header's length
    LONGEST_HEADER = 1 << 14, // NumPy itself reads none over 10,000 bytes
};

typedef struct {
    tf_binary_file file;
    bool fortran;
} npy;

static _Noreturn void damaged(tf_context *ctx, tf_request request, const char *what) {
    tf_refuse(ctx, request.place, "cannot read %s as a NumPy array: %s", request.path, what);
}

static const char *read_header(tf_context *ctx, tf_request request, int64_t *end) {
    unsigned char *bytes = tf_alloc(ctx, PREFACE + LONGEST_HEADER + 1, 1);
    FILE *file = fopen(request.path, "rb");
    if (!file)
        damaged(ctx, request, strerror(errno));
    int64_t size = (int64_t)fread(bytes, 1, PREFACE + LONGEST_HEADER, file);
    fclose(file);
    if (size < PREFACE || memcmp(bytes, "\x93NUMPY", 6) != 0 || bytes[6] < 1 || bytes[6] > 3)
        damaged(ctx, request, "it does not start as one of version 1, 2 or 3 does");
    int64_t start = bytes[6] == 1 ? 10 : 12;
    *end = start;
    for (int64_t i = 8; i < start; i++)
        *end += (int64_t)bytes[i] << 8 * (i - 8);
    if (*end > size)
        damaged(ctx, request, "its header is cut short, or is longer than the limit of 16 kB");
    bytes[*end] = '\0';
    return (const char *)bytes + start;
}

static const char *value_of(tf_context *ctx, tf_request request, const char *header,
                            const char *key) {
    const char *at = strstr(header, key);
    at = at ? at + strlen(key) + strspn(at + strlen(key), "'\" ") : "";
    if (*at != ':')
        damaged(ctx, request, tf_format(ctx, "its header has no '%s'", key));
    return at + 1 + strspn(at + 1, " ");
}

static void read_type(tf_context *ctx, tf_request request, const char *text, tf_binary_file *file) {
    tf_names kinds = tf_split(ctx, "b1 i1 i2 i4 i8 u1 u2 u4 u8 f2 f4 f8");
    if (strlen(text) < 5 || !strchr("'\"", text[0]) || !strchr("<>|=", text[1]) ||
        text[4] != text[0] || !tf_has_name(&kinds, tf_copy_text(ctx, text + 2, 2)))
        damaged(ctx, request,
                tf_format(ctx, "it holds %.*s, and not real numbers",
                          (int)tf_min((int64_t)strcspn(text, ",}"), 30), text));
    file->big_endian = text[1] == '>' || (text[1] == '=' && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__);
    file->is_float = text[2] == 'f';
    file->is_signed = text[2] == 'i';
    file->size = text[3] - '0';
}

static tf_shape read_shape(tf_context *ctx, tf_request request, const char *text, double *count) {
    tf_shape shape = {0};
    if (*text++ != '(')
        damaged(ctx, request, "its shape is not a tuple");
    for (*count = 1; *(text += strspn(text, ", L")) != ')'; shape.rank++) {
        if (!tf_is_digit(*text))
            damaged(ctx, request, "its shape is not whole numbers");
        if (shape.rank == TF_MAX_RANK)
            damaged(ctx, request,
                    tf_format(ctx, "it has more than the limit of %d axes", TF_MAX_RANK));
        shape.dim[shape.rank] = strtoll(text, (char **)&text, 10);
        *count *= (double)shape.dim[shape.rank];
    }
    return shape;
}

// Where an entry of the grid's middle axis starts. That one stands for all but the first and last.
static int64_t middle_offset(const tf_shape *shape, bool fortran, int64_t j) {
    if (!fortran)
        return j * shape->dim[shape->rank - 1];
    int64_t offset = 0;
    for (int a = shape->rank - 2; a > 0; j /= shape->dim[a--])
        offset = offset * shape->dim[a] + j % shape->dim[a];
    return shape->dim[0] * offset;
}

// Each read follows the axis that is innermost in the file.
static void read_npy(tf_context *ctx, const tf_source *source, const tf_span box[3],
                     double *values) {
    const npy *self = source->self;
    tf_grid grid = tf_grid_of(source->shape, TF_FILE_ORDER, true);
    bool along_views = self->fortran || source->shape.rank < 2;
    int64_t plane = box[1].count * box[2].count;
    for (int64_t line = 0; line < box[1].count * box[along_views ? 2 : 0].count; line++) {
        int64_t j = line % box[1].count, other = line / box[1].count;
        int64_t first = source->shape.rank > 2
                            ? middle_offset(&source->shape, self->fortran, box[1].first + j)
                            : 0;
        if (along_views)
            tf_read_binary(
                ctx, source->request.place, &self->file,
                (tf_span){first + box[0].first + (box[2].first + other) * grid.dim[0] * grid.dim[1],
                          box[0].count, box[0].step},
                values + j * box[2].count + other, plane);
        else
            tf_read_binary(ctx, source->request.place, &self->file,
                           (tf_span){first + (box[0].first + other * box[0].step) * grid.stride[0] +
                                         box[2].first,
                                     box[2].count, 1},
                           values + other * plane + j * box[2].count, 1);
    }
}

tf_source *tf_open_npy(tf_context *ctx, tf_request request) {
    tf_source *source = tf_new_source(ctx, request);
    npy *self = source->self = TF_NEW(ctx, npy, 1);
    self->file = (tf_binary_file){request.path, .scale = 1};
    const char *header = read_header(ctx, request, &self->file.offset);
    read_type(ctx, request, value_of(ctx, request, header, "descr"), &self->file);
    const char *order = value_of(ctx, request, header, "fortran_order");
    self->fortran = strncmp(order, "True", 4) == 0;
    if (!self->fortran && strncmp(order, "False", 5) != 0)
        damaged(ctx, request, "its order is neither True nor False");
    double count;
    source->shape = read_shape(ctx, request, value_of(ctx, request, header, "shape"), &count);
    tf_open_binary(ctx, request.place, &self->file, count);
    source->prefers_many_views = self->fortran;
    source->read = read_npy;
    return source;
}
