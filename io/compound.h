// Microsoft's compound file, which holds named streams of bytes in folders.
#ifndef TF_IO_COMPOUND_H
#define TF_IO_COMPOUND_H

#include "io/binary.h"

typedef struct tf_compound tf_compound;

// Where a stream's bytes from `start` on lie in the file, up to the next piece's start.
typedef struct {
    int64_t start, offset;
} tf_piece;

typedef struct {
    const tf_compound *file; // NULL if there is no such stream
    int64_t size;
    TF_LIST(tf_piece) pieces;
} tf_stream;

tf_compound *tf_open_compound(tf_context *ctx, tf_request request);
// In a folder at the top. Names are compared in any case. Each stream may be found once.
tf_stream tf_find_stream(tf_compound *file, const char *folder, const char *name);

// Little-endian numbers: unsigned integers of 1, 2 or 4 bytes, or floats of 4.
typedef struct {
    int64_t size;
    bool is_float;
} tf_number_type;
// The stream must hold them.
void tf_read_stream(tf_context *ctx, const tf_stream *stream, tf_number_type type, int64_t first,
                    int64_t count, double *values);

#endif
