// A data file, opened: its shape and geometry at once, and its elements on demand.
#ifndef TF_IO_SOURCE_H
#define TF_IO_SOURCE_H

#include "base/array.h"
#include "base/text.h"
#include "operators/pet.h"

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
    int64_t bin[3]; // kept pixels that make one
} tf_geometry;

// Where the first pixel of an axis lies among the file's, and how far it is to the next.
static inline double tf_first_position(const tf_geometry *g, int axis) {
    return (double)g->kept[axis].first + (double)(g->kept[axis].step * (g->bin[axis] - 1)) / 2;
}

static inline double tf_spacing(const tf_geometry *g, int axis) {
    return (double)(g->kept[axis].step * g->bin[axis]);
}

uint64_t tf_hash_geometry(const tf_geometry *geometry);

typedef struct {
    const char *path;
    tf_place place;
    const char *dataset, *field; // may be NULL
    int64_t channel;             // -1 for none
    bool is_browsing;            // where a choice is needed, take the first or list them
    int sort_by; // which number in the files' names gives their order, from 1; or 0 for all in turn
} tf_request;

typedef struct tf_source tf_source;
struct tf_source {
    tf_request request;
    tf_shape shape;
    bool is_counts; // raw detector counts, which mean nothing without flats
    tf_source *flats, *darks;
    double white_level; // counts that stand in for flats; or 0
    const char *format;
    const char *missing; // why its elements cannot be read, though its header can; or NULL
    int64_t channels;
    int index_number;  // the number in its files' names that counts them in another order; or 0
    tf_names contents; // when browsing a file of no known kind, a line for each of its arrays
    bool prefers_many_views; // in one read
    tf_geometry geometry;
    const tf_sparse *sparse;
    tf_names files; // all that it reads
    // Reads a box of the file's tf_grid by rows, in file order. Only the first span has a step.
    void (*read)(tf_context *ctx, const tf_source *source, const tf_span box[3], double *values);
    void *self;
    // Frees what it keeps from one read to the next. May be NULL.
    void (*drop_cache)(tf_context *ctx, void *cache);
    void *cache;
};

static inline void tf_finish_reading(tf_context *ctx, const tf_source *source) {
    if (source && source->drop_cache)
        source->drop_cache(ctx, source->cache);
}

// Tells the format from the file's contents, and failing that from its name.
tf_source *tf_open_source(tf_context *ctx, tf_request request);
tf_source *tf_new_source(tf_context *ctx, tf_request request);
// Checks the shape, and keeps all of it.
tf_source *tf_finish_source(tf_context *ctx, tf_source *source);
tf_geometry tf_no_geometry(void);

// One for each format.
tf_source *tf_open_hdf5(tf_context *ctx, tf_request request);
tf_source *tf_open_tiff(tf_context *ctx, tf_request request);
tf_source *tf_open_libsvm(tf_context *ctx, tf_request request);
tf_source *tf_open_matrix_market(tf_context *ctx, tf_request request);
tf_source *tf_open_interfile(tf_context *ctx, tf_request request);
tf_source *tf_open_npy(tf_context *ctx, tf_request request);
tf_source *tf_open_nikon(tf_context *ctx, tf_request request);
tf_source *tf_open_table(tf_context *ctx, tf_request request);
tf_source *tf_open_tiff_files(tf_context *ctx, tf_request request, const tf_names *files);
tf_source *tf_open_memory(tf_context *ctx, tf_request request, tf_tensor array);
// Reads only the header of an Interfile sinogram.
const tf_scanner *tf_read_scanner(tf_context *ctx, tf_request request);

#endif
