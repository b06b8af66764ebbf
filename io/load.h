// Reads the wanted part of a source into an array, turning raw CT counts into attenuation.
#ifndef TF_IO_LOAD_H
#define TF_IO_LOAD_H

#include "geometry/warp.h"
#include "io/findings.h"

typedef struct {
    const tf_source *source;
    tf_span kept[3];
    int64_t bin[3];                 // kept pixels that are averaged into one
    const tf_source *flats, *darks; // may be NULL
    tf_span air;                    // columns of the file; a count of 0 for none
    int64_t ring_width;             // 0 leaves rings alone
    const int64_t *views;           // if not NULL, the file's view for each of kept[0].count
    double white_level;             // stands in for flats; or 0
    double straightening;           // the roll that is taken out of each view, in radians
    bool removes_zingers, follows_drift;
} tf_reading;

// All of the source, with its own flats and darks.
tf_reading tf_whole_reading(const tf_source *source);
bool tf_is_raw(const tf_reading *reading);
// Its source's geometry, with the part that is kept, and less the roll that is taken out.
tf_geometry tf_kept_geometry(const tf_reading *reading);
// As 'rows' takes them: so many of those that are kept, before binning, from `first` of them.
const char *tf_rows_text(tf_context *ctx, const tf_reading *reading, int64_t first, int64_t count);
// It turns about the centre that the file states, or else about its middle.
tf_warp tf_straightening_of(const tf_reading *reading);
// How many pixels that may move along the rows (1) or the columns (2), with the cubic's taps.
int64_t tf_straightening_reach(const tf_reading *reading, int axis);
// The shape of the result. Refuses flats or darks that do not fit, and counts with no flats.
tf_shape tf_check_reading(tf_context *ctx, const tf_reading *reading);
// Works in blocks, so it needs no second copy of the data. The result has the precision and the
// slab of `like`, and its layout.
tf_array tf_load(tf_context *ctx, const tf_reading *reading, tf_array like);
// For slabs that are read in turn: all that this one holds, into `array`, which has its memory. It
// asks nothing of other ranks, and warns of nothing. `air` is from tf_air_levels.
void tf_load_overlapping(tf_context *ctx, const tf_reading *reading, const double *air,
                         const tf_array *array, tf_findings *findings);
// Each view's mean over its air columns and all its rows; or NULL if it has none.
const double *tf_air_levels(tf_context *ctx, const tf_reading *reading);
// The most that reading a slab of that shape takes, besides the result.
int64_t tf_loading_bytes(const tf_context *ctx, const tf_reading *reading, tf_shape held);
// Every view of a few rows about the middle or the source's plane, to learn about the scan from.
// It warns of nothing; `findings` may be NULL.
tf_array tf_load_band(tf_context *ctx, const tf_reading *reading, tf_findings *findings);
// A few of the views, spread evenly, in a slab's rows. It warns of nothing.
tf_array tf_load_views(tf_context *ctx, const tf_reading *reading, int64_t count, tf_slab rows);
// `skipped` are views of the file.
void tf_skip_views(tf_context *ctx, tf_reading *reading, const int64_t *skipped, int64_t count);

#endif
