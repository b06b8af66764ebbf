// A graph to start from, while `init` writes it. Whatever it had to choose is said in a comment.
#ifndef TF_INIT_DRAFT_H
#define TF_INIT_DRAFT_H

#include <math.h>

#include "geometry/circular.h"
#include "graph/graph.h"
#include "io/load.h"

typedef struct {
    tf_text comments, attributes;
    const tf_node *given; // the caller's own, or NULL
} tf_node_draft;

typedef struct {
    tf_context *ctx;
    tf_session *caller;
    const tf_xml *given; // the graph to be completed, or NULL
    const char *path;    // NULL for a bound array
    tf_text notes, nodes;
    // The rest is for a CT scan, as the graph so far would read it.
    tf_node_draft data, projector;
    tf_reading reading;
    tf_scan scan;
    const double *angles; // one for each of the file's views
    double angle_unit;    // in radians: what their numbers were taken to count
    double pixel, centre; // NaN unless the caller gave them
    const char *weight;   // NULL unless the caller gave it
    tf_array band;
    double widen;
} tf_graph_draft;

// The size of a pixel of the band, along its rows (1) or its columns (2).
static inline double tf_band_pixel(const tf_graph_draft *d, int axis) {
    tf_geometry g = tf_kept_geometry(&d->reading);
    double stated = axis == 1 ? g.pixel_height : g.pixel;
    return tf_spacing(&g, axis) * (!isnan(d->pixel) ? d->pixel : isnan(stated) ? 1 : stated);
}

// given.c
bool tf_is_given(const tf_node_draft *node, const char *attribute);
// Copies the caller's nodes into the draft, and sets its reading.
void tf_open_given(tf_graph_draft *d);
void tf_take_given_geometry(tf_graph_draft *d);

// comments.c
// Each of these is also a warning. A remark says what is left to the user.
TF_PRINTF(2) void tf_remark(tf_graph_draft *d, const char *format, ...);
TF_PRINTF(4)
void tf_remedy(tf_graph_draft *d, tf_node_draft *node, const char *attribute, const char *format,
               ...);

// beside.c: the files that come with a scan
void tf_find_fields(tf_graph_draft *d);
// May put the scan's files in another order.
void tf_find_angles(tf_graph_draft *d);

// faults.c: what the data shows
// Leaves the band as the graph will read it.
void tf_mend_data(tf_graph_draft *d);
void tf_settle_geometry(tf_graph_draft *d);

// lean.c
bool tf_may_show_roll(const tf_graph_draft *d);
// For a scan that may; `axis` is about the column of its axis. Returns whether it found a roll.
bool tf_mend_roll(tf_graph_draft *d, double axis);

// ct.c, pet.c
void tf_draft_ct(tf_graph_draft *d);
void tf_draft_pet(tf_graph_draft *d);
// False if the path is no folder of the PETRIC challenge.
bool tf_draft_petric(tf_graph_draft *d);

// weight.c
// What weight="auto" gives the function 'tv' of the graph, on these rows of its data 'b' or on all.
double tf_trial_weight(const tf_graph_draft *d, const char *graph, const char *rows);

#endif
