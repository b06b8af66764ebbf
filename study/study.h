// A comparison: the variants of one graph, what each run of them gave, and the report.
#ifndef TF_STUDY_STUDY_H
#define TF_STUDY_STUDY_H

#include "engine/api/trials.h"
#include "io/png.h"

enum {
    TF_MOST_VARIANTS = 500, // a larger product of choices is taken for a mistake
    TF_SHOWN_DRAWS = 240,   // as many subsets as a chart of their order can show
};

typedef struct {
    const char *target; // ID.ATTRIBUTE, or PARAM
    tf_names values;
} tf_variation;

// A middle slice, made small enough for a page. An array of one axis is one row.
typedef struct {
    int64_t height, width;
    double *values; // NULL if there is none
} tf_thumbnail;

// What the variants that minimise one objective are measured against.
typedef struct {
    uint64_t objective;
    int variants;
    const char *path, *dataset; // NULL until there is a reference
    const char *origin;
    double value; // of the objective there; then the least that anything reached
    bool is_beaten;
    tf_thumbnail across, along;
} tf_reference;

typedef struct {
    const char *id;
    uint64_t fingerprint;
    double value, weight;
} tf_term_value;

// One solver, with one value of each variation.
typedef struct {
    const char *label, *solver;
    int *choices;
    uint64_t fingerprint;
    tf_reference *reference;
    double peak_bytes, own_bytes; // the second without what every variant shares
    const char *failure;          // NULL if it ran to its end
    bool has_run, has_diverged;
    TF_LIST(tf_progress) records;
    int32_t draws[TF_SHOWN_DRAWS];
    int draw_count;
    tf_thumbnail across, along; // [y, x] and [z, x]
    TF_LIST(tf_term_value) terms;
    const tf_progress *arrival; // its first record within the threshold, or NULL
    int index;
} tf_variant;

typedef struct {
    tf_session *session;
    tf_context *ctx;
    tf_study settings;
    tf_session_facts facts;
    tf_xml *xml;           // the graph in hand: a variant, with nodes added to ask about it
    bool is_checked;       // the session has it as it is now
    const tf_graph *graph; // as the first variant has it
    TF_LIST(tf_variation) variations;
    TF_LIST(tf_variant *) variants;
    TF_LIST(tf_variant *) ranked;
    TF_LIST(tf_reference *) references;
    tf_fingerprints shared; // the results that every variant needs
} tf_comparison;

// variants.c
void tf_plan_variants(tf_comparison *c);
// Puts a fresh copy of the graph in hand, with the variant's values.
void tf_apply_variant(tf_comparison *c, const tf_variant *variant);

// probe.c: questions about the graph in hand
// `attributes` are names and values in turn, ended by NULL. A node of that id is replaced.
tf_xml *tf_put_node(tf_comparison *c, const char *element, const char *id,
                    const char *const *attributes);
// Has the session check it, if it has changed.
void tf_update_session(tf_comparison *c);
// Computes one node and what it needs. The array is the session's, until the graph next changes.
const tf_array *tf_run_node(tf_comparison *c, const char *id, const char *label);
// NaN if the expression has no finite value.
double tf_ask_number(tf_comparison *c, const char *expression);
void tf_make_thumbnails(tf_context *ctx, const tf_array *array, tf_thumbnail *across,
                        tf_thumbnail *along);

// reference.c
// Finds or computes the variant's reference, and has its solver measure against it.
void tf_attach_reference(tf_comparison *c, const tf_variant *variant, const tf_node *solver);

// ranking.c
void tf_rank_variants(tf_comparison *c);
double tf_gap(const tf_variant *variant, const tf_progress *record);
const char *tf_outcome(const tf_variant *variant);
const char *tf_ranking_text(const tf_comparison *c);

// csv.c, report.c, gallery.c, diagram.c
const char *tf_csv_path(const tf_comparison *c, const char *ending);
void tf_write_csv(const tf_comparison *c);
void tf_write_report(const tf_comparison *c);
void tf_draw_gallery(tf_text *out, const tf_comparison *c);
void tf_draw_diagram(tf_text *out, const tf_graph *graph);

// chart.c
typedef struct {
    double x, y;
    const char *note; // written beside it, or NULL
} tf_point;

typedef struct {
    const char *name;
    int colour, dash; // colour -1 is black
    TF_LIST(tf_point) points;
} tf_curve;

typedef struct {
    const char *x_label, *y_label;
    bool log_x, log_y, marks, only_marks, is_small, is_wide;
    double rule; // a level to draw across it; 0 for none
    TF_LIST(tf_curve) curves;
} tf_chart;

// As inline SVG. It leaves out points that its axes cannot show, and draws nothing if that is all.
void tf_draw_chart(tf_text *out, const tf_chart *chart);
void tf_draw_swatch(tf_text *out, const tf_curve *curve);
// With no points yet.
tf_curve tf_curve_of(const tf_comparison *c, const tf_variant *variant);

#endif
