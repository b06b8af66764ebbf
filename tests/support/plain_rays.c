#include "tests/support/plain_rays.h"

#include <math.h>

// By z, y and x, in the units of the voxel size.
typedef struct {
    double point[3], direction[3];
} ray;

static ray vector_ray(const tf_view *v, double row, double column) {
    ray r;
    for (int a = 0; a < 3; a++) {
        r.point[a] = tf_along(v->corner, a) + row * tf_along(v->per_row, a) +
                     column * tf_along(v->per_column, a);
        r.direction[a] =
            v->is_parallel ? tf_along(v->source, a) : r.point[a] - tf_along(v->source, a);
    }
    return r;
}

static ray ct_ray(const tf_scan *scan, int64_t view, int64_t row, int64_t column) {
    if (scan->vectors)
        return vector_ray(&scan->vectors[view], (double)row, (double)column);
    double c = cos(scan->angles[view]), s = sin(scan->angles[view]);
    double u = ((double)column - scan->centre) * scan->pixel;
    if (!tf_is_cone(scan)) {
        double rows = scan->data.rank == 3 ? (double)scan->data.dim[1] : 1;
        return (ray){{((double)row - (rows - 1) / 2) * scan->voxel[0], -u * s, u * c}, {0, c, s}};
    }
    double back = scan->source_distance, span = back + scan->detector_distance,
           side = scan->source_offset;
    return (ray){{scan->source_height, -back * c - side * s, -back * s + side * c},
                 {((double)row - scan->centre_row) * scan->pixel_height, span * c - (u - side) * s,
                  span * s + (u - side) * c}};
}

static ray pet_ray(const tf_scanner *scanner, int64_t view, int64_t row, int64_t bin) {
    const tf_segment *segment = scanner->segments.at;
    for (; row >= segment->sinograms; segment++)
        row -= segment->sinograms;
    double detectors = (double)scanner->detectors, radius = scanner->inner_radius + scanner->depth;
    double t = (double)bin - floor((double)scanner->bins / 2),
           mashed = detectors / (2 * (double)scanner->views);
    double s = scanner->arc_corrected ? t * scanner->bin_size : radius * sin(t * M_PI / detectors);
    double phi = (double)view * M_PI / (double)scanner->views + scanner->view_offset +
                 (mashed == floor(mashed) ? (mashed - 1) * M_PI / detectors : 0);
    double tangent = (double)(segment->least + segment->greatest) / 2 * scanner->ring_spacing /
                     (2 * sqrt(radius * radius - s * s));
    double m = ((double)row - (double)(segment->sinograms - 1) / 2) * scanner->ring_spacing /
               (segment->least == segment->greatest ? 1 : 2);
    return (ray){{m, s * sin(phi), s * cos(phi)}, {-tangent, -cos(phi), sin(phi)}};
}

// A ray as planes along one axis, and the two indices at which it crosses each.
typedef struct {
    int64_t first, last, stride;
    int64_t size[2], side_stride[2];
    float start[2], slope[2], weight;
} walk;

static walk plan_walk(const plain_geometry *g, const tf_grid *grid, ray r) {
    int along = 1;
    for (int a = 2; a >= 0; a--)
        along = fabs(r.direction[a]) > fabs(r.direction[along]) ? a : along;
    double length = sqrt(r.direction[0] * r.direction[0] + r.direction[1] * r.direction[1] +
                         r.direction[2] * r.direction[2]);
    for (int a = 0; a < 3; a++) {
        double middle =
            g->scanner && a > 0 ? floor((double)grid->dim[a] / 2) : (double)(grid->dim[a] - 1) / 2;
        r.point[a] = r.point[a] / g->voxel[a] + middle;
        r.direction[a] /= g->voxel[a];
    }
    walk w = {0, grid->dim[along], grid->stride[along],
              .weight = (float)(length / fabs(r.direction[along]))};
    for (int i = 0; i < 2; i++) {
        int a = (along + 1 + i) % 3;
        double slope = r.direction[a] / r.direction[along],
               start = r.point[a] - slope * r.point[along];
        w.size[i] = grid->dim[a], w.side_stride[i] = grid->stride[a];
        w.start[i] = (float)start, w.slope[i] = (float)slope;
        slope = fabs(slope) < 1e-9 ? 1e-9 : slope;
        double enter = (-1 - start) / slope, leave = ((double)grid->dim[a] - start) / slope;
        w.first = tf_max(w.first, (int64_t)fmin(enter, leave));
        w.last = tf_min(w.last, (int64_t)fmax(enter, leave) + 1);
    }
    return w;
}

static inline float trace(walk w, float *image, float value, const bool adjoint,
                          const bool shared) {
    float sum = 0;
    value *= w.weight;
    for (int64_t plane = w.first; plane < w.last; plane++) {
        float p = w.start[0] + w.slope[0] * (float)plane,
              q = w.start[1] + w.slope[1] * (float)plane;
        float low_p = floorf(p), low_q = floorf(q);
        for (int corner = 0; corner < 4; corner++) {
            int64_t i = (int64_t)low_p + corner / 2, j = (int64_t)low_q + corner % 2;
            if ((uint64_t)i >= (uint64_t)w.size[0] || (uint64_t)j >= (uint64_t)w.size[1])
                continue;
            float share = (corner / 2 ? p - low_p : 1 - (p - low_p)) *
                          (corner % 2 ? q - low_q : 1 - (q - low_q));
            float *voxel = image + plane * w.stride + i * w.side_stride[0] + j * w.side_stride[1];
            if (!adjoint) {
                sum += share * *voxel;
            } else if (shared) {
#pragma omp atomic
                *voxel += share * value;
            } else {
                *voxel += share * value;
            }
        }
    }
    return sum * w.weight;
}

void plain_project(const plain_geometry *g, bool adjoint, float *image, float *data, int threads) {
    tf_grid grid = tf_grid_of(g->image, TF_FILE_ORDER, false);
    tf_grid rays =
        tf_grid_of(g->scan ? g->scan->data : tf_sinogram_shape(g->scanner), TF_FILE_ORDER, true);
#pragma omp parallel for schedule(dynamic, 4) num_threads(threads)
    for (int64_t line = 0; line < rays.dim[0] * rays.dim[1]; line++) {
        int64_t view = line / rays.dim[1], row = line % rays.dim[1];
        for (int64_t column = 0; column < rays.dim[2]; column++) {
            walk w = plan_walk(g, &grid,
                               g->scan ? ct_ray(g->scan, view, row, column)
                                       : pet_ray(g->scanner, view, row, column));
            float *value = &data[line * rays.dim[2] + column];
            if (!adjoint)
                *value = trace(w, image, 0, false, false);
            else if (threads > 1)
                trace(w, image, *value, true, true);
            else
                trace(w, image, *value, true, false);
        }
    }
}
