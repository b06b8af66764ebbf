// A data file, opened: its shape and geometry at once, and its elements on demand.
#ifndef TF_IO_SOURCE_H
#define TF_IO_SOURCE_H

#include "base/array.h"
#include "base/text.h"
#include "operators/pet.h"

typedef struct {
    int64_t first, count, step;
} tf_span;

// What a file says about how it was measured. A number that it does not give is NaN.
typedef struct {
    const double *angles; // in radians, one for each of the file's views; or NULL
    double centre, centre_row, pixel, pixel_height;
    double source_distance, detector_distance;
    double angle_offset, source_offset, source_height; // 0 unless the file says otherwise
    double voxel[3];                                   // of an image: z, y, x
    const tf_scanner *scanner;
    // The file's views, rows and columns, and the part of them that is kept.
    int64_t extent[3];
    tf_span kept[3];
} tf_geometry;

typedef struct {
    const char *path;
    tf_place place;
    const char *dataset, *field; // may be NULL
    int64_t channel;             // -1 for none
} tf_request;

typedef struct tf_source tf_source;
struct tf_source {
    tf_request request;
    tf_shape shape;
    bool is_counts; // raw detector counts, which mean nothing without flats
    tf_source *flats, *darks;
    tf_geometry geometry;
    const tf_sparse *sparse;
    tf_names files; // all that it reads
    // Reads a box of the file's tf_grid by rows, in file order. Only the first span has a step.
    void (*read)(tf_context *ctx, const tf_source *source, const tf_span box[3], double *values);
    void *self;
};

// Tells the format from the file's contents, and failing that from its name.
tf_source *tf_open_source(tf_context *ctx, tf_request request);
tf_source *tf_new_source(tf_context *ctx, tf_request request);
tf_geometry tf_no_geometry(void);

// One for each format.
tf_source *tf_open_hdf5(tf_context *ctx, tf_request request);
tf_source *tf_open_tiff(tf_context *ctx, tf_request request);
tf_source *tf_open_libsvm(tf_context *ctx, tf_request request);
tf_source *tf_open_matrix_market(tf_context *ctx, tf_request request);
tf_source *tf_open_interfile(tf_context *ctx, tf_request request);
// Reads only the header of an Interfile sinogram.
const tf_scanner *tf_read_scanner(tf_context *ctx, tf_request request);

#endif
