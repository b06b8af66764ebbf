#include "io/source.h"

#include <math.h>

#include "base/map.h"

tf_geometry tf_no_geometry(void) {
    return (tf_geometry){.centre = NAN,
                         .centre_row = NAN,
                         .pixel = NAN,
                         .pixel_height = NAN,
                         .source_distance = NAN,
                         .detector_distance = NAN,
                         .magnification = 1,
                         .voxel = {NAN, NAN, NAN},
                         .bin = {1, 1, 1}};
}

void tf_set_angles(tf_source *scan, double *angles, int64_t count, double unit) {
    for (int64_t v = 0; v < count; v++)
        angles[v] *= unit;
    scan->geometry.angles = angles;
    scan->geometry.angle_unit = unit;
}

static uint64_t hash_scanner(uint64_t hash, const tf_scanner *s) {
    double numbers[] = {(double)s->rings, (double)s->detectors, s->inner_radius,  s->depth,
                        s->ring_spacing,  s->view_offset,       s->arc_corrected, s->bin_size,
                        (double)s->views, (double)s->bins};
    if (s->timing.count)
        hash = tf_hash_bytes(hash, &s->timing, sizeof s->timing);
    if (s->crystals)
        hash = tf_hash_bytes(hash, s->crystals,
                             s->rings * s->detectors * (int64_t)sizeof *s->crystals);
    return tf_hash_bytes(tf_hash_bytes(hash, numbers, sizeof numbers), s->segments.at,
                         s->segments.count * (int64_t)sizeof *s->segments.at);
}

uint64_t tf_hash_geometry(const tf_geometry *g) {
    double numbers[] = {g->centre,          g->centre_row,        g->pixel,        g->pixel_height,
                        g->source_distance, g->detector_distance, g->angle_offset, g->source_offset,
                        g->source_height,   g->voxel[0],          g->voxel[1],     g->voxel[2]};
    uint64_t hash =
        tf_hash_bytes(tf_hash_bytes(0, numbers, sizeof numbers), g->extent, sizeof g->extent);
    hash = tf_hash_bytes(hash, g->angles, g->angles ? g->extent[0] * (int64_t)sizeof(double) : 0);
    // These count only where they are set, so that checkpoints keep their identity.
    if (g->origin[0] != 0 || g->origin[1] != 0 || g->origin[2] != 0)
        hash = tf_hash_bytes(hash, g->origin, sizeof g->origin);
    if (g->roll != 0 || g->tilt != 0)
        hash = tf_hash_bytes(hash, (double[]){g->roll, g->tilt}, 2 * sizeof(double));
    if (g->shifts)
        hash = tf_hash_bytes(hash, g->shifts, g->extent[0] * (int64_t)sizeof *g->shifts);
    hash = g->is_mirrored ? tf_mix(hash, 1) : hash;
    return g->scanner ? hash_scanner(hash, g->scanner) : hash;
}

tf_source *tf_new_source(tf_context *ctx, tf_request request) {
    tf_source *source = TF_NEW(ctx, tf_source, 1);
    *source = (tf_source){.request = request, .geometry = tf_no_geometry()};
    TF_PUSH(ctx, source->files, request.path);
    return source;
}

tf_source *tf_finish_source(tf_context *ctx, tf_source *source) {
    tf_check_shape(ctx, source->request.place, source->shape);
    tf_grid grid = tf_grid_of(source->shape, TF_FILE_ORDER, true);
    for (int a = 0; a < 3; a++) {
        source->geometry.extent[a] = grid.dim[a];
        source->geometry.kept[a] = (tf_span){0, grid.dim[a], 1};
    }
    return source;
}

int64_t tf_room_for_caches(const tf_context *ctx) {
    return ctx->memory_limit ? ctx->memory_limit / 8 : tf_available_memory() / 2;
}

int64_t tf_channel_in(tf_context *ctx, tf_request request, int64_t channels) {
    if (request.channel >= channels ||
        (request.channel < 0 && channels > 1 && !request.is_browsing && !request.takes_channels))
        tf_refuse(ctx, request.place,
                  "%s has %lld channel%s, so 'channel' must be given, from 0 to %lld", request.path,
                  (long long)channels, channels == 1 ? "" : "s", (long long)channels - 1);
    return tf_max(request.channel, 0);
}
