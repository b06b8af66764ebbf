// A CT projector's node while its geometry is being settled.
#ifndef TF_OPERATORS_PROJECTOR_DRAFT_H
#define TF_OPERATORS_PROJECTOR_DRAFT_H

#include "operators/builder.h"

typedef struct {
    const tf_builder *builder;
    tf_context *ctx;
    const tf_node *node;
    tf_attributes *attributes;
    const tf_node *data; // may be NULL
    tf_geometry file;
    int64_t channels;
} tf_scan_draft;

// motion.c: what departs from an upright circle
// Refuses a list whose entries are neither for the kept views nor for all the file's.
void tf_check_view_count(const tf_scan_draft *b, const char *name, int64_t count, int64_t views);
void tf_settle_vectors(const tf_scan_draft *b, tf_scan *scan, bool is_cone);
void tf_settle_lean(const tf_scan_draft *b, tf_scan *scan);
void tf_settle_shifts(const tf_scan_draft *b, tf_scan *scan);

// facts.c
// `drift` is how far a rolled axis moves, in columns, from the file's middle row to the kept one.
void tf_state_facts(const tf_scan_draft *b, const tf_scan *scan, double drift,
                    tf_built_operator *built);

// volume.c
void tf_settle_volume(const tf_scan_draft *b, tf_scan *scan);

#endif
