// A data file, opened: its shape and geometry at once, and its elements on demand.
#ifndef TF_IO_SOURCE_H
#define TF_IO_SOURCE_H

#include "base/array.h"
#include "base/text.h"
#include "geometry/scanner.h"

// Of lengths. With none, they count pixels.
typedef enum { TF_SOME_UNIT, TF_MILLIMETRE, TF_ANGSTROM, TF_NO_UNIT } tf_length_unit;

// What a file says about how it was measured. A number that it does not give is NaN.
typedef struct {
    const double *angles; // in radians, one for each of the file's views; or NULL
    double angle_unit;    // in radians: what the file's own numbers were taken to count
    double centre, centre_row, pixel, pixel_height;
    tf_length_unit unit;
    bool centre_may_be_offset; // from the middle of the detector
    bool is_mirrored;          // its columns run the other way
    double magnification;      // of a lens: the detector's own pixels are this much larger
    double source_distance, detector_distance;
    double angle_offset, source_offset, source_height; // 0 unless the file says otherwise
    double roll, tilt;                                 // likewise; see tf_scan
    const tf_spot *shifts;                             // for each of the file's views; or NULL
    double voxel[3];                                   // of an image: z, y, x
    double origin[3]; // how far it lies from where STIR puts an image of its size
    const char *keys; // of its Interfile header, for an export to keep; or NULL
    const tf_scanner *scanner;
    int64_t channels; // that are read as a first axis, before those below; or 0
    // The file's views, rows and columns, and the part of them that is kept.
    int64_t extent[3];
    tf_span kept[3];
    int64_t bin[3];       // kept pixels that make one
    const int64_t *views; // if not NULL, the file's view for each that is kept
} tf_geometry;

static inline int64_t tf_view_in_file(const tf_geometry *g, int64_t view) {
    return g->views ? g->views[view] : g->kept[0].first + view * g->kept[0].step;
}

// Where the first pixel of an axis lies among the file's, and how far it is to the next.
static inline double tf_first_position(const tf_geometry *g, int axis) {
    return (double)g->kept[axis].first + (double)(g->kept[axis].step * (g->bin[axis] - 1)) / 2;
}

static inline double tf_spacing(const tf_geometry *g, int axis) {
    return (double)(g->kept[axis].step * g->bin[axis]);
}

// From a position among the kept pixels to one among the file's, and back.
static inline double tf_position_in_file(const tf_geometry *g, int axis, double kept) {
    return tf_first_position(g, axis) + kept * tf_spacing(g, axis);
}

static inline double tf_kept_position(const tf_geometry *g, int axis, double in_file) {
    return (in_file - tf_first_position(g, axis)) / tf_spacing(g, axis);
}

typedef struct {
    double column;
    const char *account; // of which meaning was taken, and why
} tf_stated_centre;
// The meaning of a centre that may be an offset which is nearest to the column that the data shows.
// That may be NaN.
tf_stated_centre tf_interpret_centre(tf_context *ctx, const tf_geometry *geometry, double shown);

uint64_t tf_hash_geometry(const tf_geometry *geometry);

typedef struct {
    const char *path;
    tf_place place;
    const char *dataset, *field; // may be NULL
    int64_t channel;             // -1 for none
    bool is_browsing;            // where a choice is needed, take the first or list them
    bool takes_channels; // with no `channel`, the first stands for all, which the caller opens
    int sort_by; // which number in the files' names gives their order, from 1; or 0 for all in turn
} tf_request;

typedef struct tf_source tf_source;
struct tf_source {
    tf_request request;
    tf_shape shape;
    bool is_counts; // raw detector counts, which mean nothing without flats
    tf_source *flats, *darks;
    const int64_t *moments; // of flats: how many projections were taken before each; or NULL
    bool is_upside_down;    // its rows are read in the reverse of the file's order
    double white_level;     // counts that stand in for flats; or 0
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
    int64_t cache_bytes; // the most that it would like that to be
};

// What one source may keep.
int64_t tf_room_for_caches(const tf_context *ctx);

static inline void tf_finish_reading(tf_context *ctx, const tf_source *source) {
    if (source && source->drop_cache)
        source->drop_cache(ctx, source->cache);
}

tf_source *tf_new_source(tf_context *ctx, tf_request request);
// Checks the shape, and keeps all of it.
tf_source *tf_finish_source(tf_context *ctx, tf_source *source);
// The one to open, of a file that has so many.
int64_t tf_channel_in(tf_context *ctx, tf_request request, int64_t channels);
tf_geometry tf_no_geometry(void);
// Converts them in place, from a unit of so many radians.
void tf_set_angles(tf_source *scan, double *angles, int64_t count, double unit);

// selection.c
// Another source, whose entry i along a grid axis is entry picks[i] of this one. Of two axes, the
// first counts as the views.
tf_source *tf_select(tf_context *ctx, const tf_source *source, int axis, const int64_t *picks,
                     int64_t count);
// Of a stack of frames, or of one frame. It may be NULL.
tf_source *tf_turn_upside_down(tf_context *ctx, const tf_source *source);

#endif
