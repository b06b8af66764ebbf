// A graph to start from, while `init` writes it. Whatever it had to choose is said in a comment.
#ifndef TF_INIT_DRAFT_H
#define TF_INIT_DRAFT_H

#include "geometry/circular.h"
#include "io/load.h"

typedef struct {
    tf_text comments, attributes;
} tf_node_draft;

typedef struct {
    tf_context *ctx;
    const char *path;
    tf_text notes, nodes;
    // The rest is for a CT scan, as the graph so far would read it.
    tf_node_draft data, projector;
    tf_reading reading;
    tf_scan scan;
    const double *angles; // one for each of the file's views
    tf_array band;
    double widen;
} tf_graph_draft;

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
void tf_draft_ct(tf_graph_draft *d, const tf_source *source);
void tf_draft_pet(tf_graph_draft *d);
// False if the path is no folder of the PETRIC challenge.
bool tf_draft_petric(tf_graph_draft *d);

// weight.c
// What weight="auto" gives the function 'tv' of the graph, on these rows of its data 'b' or on all.
double tf_trial_weight(tf_context *ctx, const char *graph, const char *rows);

#endif
