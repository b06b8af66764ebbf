// The work behind each call of io/load.h: reads a slab of a source in blocks, and corrects it.
#ifndef TF_IO_LOADER_H
#define TF_IO_LOADER_H

#include "io/fields.h"
#include "io/load.h"

enum {
    TF_SAMPLE_ELEMENTS = 1 << 24, // in which the axis and zingers are looked for
    TF_FILL_MARGIN = 2, // pixels around a crop, from which dead ones at its edge are filled
};

typedef struct {
    tf_context *ctx;
    const tf_reading *reading;
    tf_span kept[3]; // what this rank stores, before binning
    tf_span box[3];  // what it reads: the hull of that and of the air
    int64_t rows, columns;
    int64_t first_view;
    tf_field flat, dark;
    double *light;             // two sums for each view
    int64_t *zingers, sampled; // by view; unless they are removed, counted in one of so many
    bool is_preview;           // so a view with no light is no error
    tf_array result;           // this rank's part
    bool shares_rows;
    int64_t first_owned, owned; // of its rows, those whose faults it counts
    const double *known_air;    // by view; or NULL
    double *found_air;          // if not NULL, it only fills this
} tf_loader;

static inline tf_span tf_part_of_span(tf_span span, int64_t first, int64_t count) {
    return (tf_span){span.first + first * span.step, count, span.step};
}

int64_t tf_views_at_once(const tf_source *source, int64_t frame, int64_t views);
void tf_run_loader(tf_loader l, tf_slab slab, tf_findings *found);

#endif
