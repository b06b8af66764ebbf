// States a CT projector's geometry in the terms of its attributes, for a caller to read.
#include "operators/projector/draft.h"

static void state(const tf_scan_draft *b, tf_built_operator *built, const char *name,
                  const double *values, int64_t count) {
    double *copy = memcpy(TF_NEW(b->ctx, double, count), values, (size_t)count * sizeof *copy);
    TF_PUSH(b->ctx, built->facts, (tf_fact){name, {copy, count}});
}

static void state_circle(const tf_scan_draft *b, const tf_scan *scan, double drift,
                         tf_built_operator *built) {
    const tf_geometry *g = &b->file;
    double *angles = TF_NEW(b->ctx, double, scan->data.dim[0]);
    double unit = tf_same(tf_word(b->node, "angle-unit"), "radian") ? 1 : M_PI / 180,
           sense = tf_is_on(b->node, "reverse-angles") ? -1 : 1;
    for (int64_t v = 0; v < scan->data.dim[0]; v++)
        angles[v] =
            sense * (scan->angles[v] - g->angle_offset - (g->is_mirrored ? M_PI : 0)) / unit;
    state(b, built, "angles", angles, scan->data.dim[0]);
    double side = scan->source_distance < 0 ? -1 : 1;
    const struct {
        const char *name;
        double value;
    } facts[] = {{"centre", built->has_found_centre
                                ? built->found_centre
                                : tf_position_in_file(g, 2, scan->centre - drift)},
                 {"pixel-size", scan->pixel / tf_spacing(g, 2)},
                 {"roll", scan->roll * 180 / M_PI},
                 {"tilt", (g->is_mirrored ? -1 : side) * scan->tilt * 180 / M_PI},
                 {"pitch", scan->pitch},
                 {"source-distance", side * scan->source_distance},
                 {"detector-distance", side * scan->detector_distance},
                 {"centre-row", tf_position_in_file(g, 1, scan->centre_row)}};
    for (int f = 0; f < TF_COUNT(facts); f++)
        if (tf_find_attribute(b->node->definition, facts[f].name))
            state(b, built, facts[f].name, &facts[f].value, 1);
}

void tf_state_facts(const tf_scan_draft *b, const tf_scan *scan, double drift,
                    tf_built_operator *built) {
    state(b, built, "detector", (double[]){(double)scan->data.dim[1], (double)scan->data.dim[2]},
          scan->data.rank - 1);
    if (!scan->vectors)
        state_circle(b, scan, drift, built);
}
