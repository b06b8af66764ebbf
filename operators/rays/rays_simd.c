// Walks the image tile by tile, each a few voxels across and all of z deep. In the back projection
// a thread owns whole tiles, and in the forward projection whole detector columns, so neither
// needs atomics.
#include "operators/rays/resample.h"

typedef struct {
    const tf_rays *rays;
    const tf_call *call;
    tf_ray_workspace w;
    int64_t x, y, width, height; // of the tile
    real *tile;                  // with a frame of one voxel, which is zero or is discarded
    real *lines, *values;
} tracer;

// A track's way through the tile. It steps along the axis in which it moves fastest.
typedef struct {
    tf_track track; // from the tile's frame
    double level;   // the square of its horizontal length for a unit of t
    double fastest; // its larger horizontal speed
    double t, per_plane, side, side_per_plane; // at the first plane that it crosses
    int64_t planes, plane_stride, side_stride;
    real breadth;
    real *first_plane;
} segment;

static segment segment_in_tile(const tracer *k, int64_t view, int64_t column) {
    const tf_rays *rays = k->rays;
    tf_track track = rays->track(rays, view, column);
    track.x -= (double)(k->x - 1);
    track.y -= (double)(k->y - 1);
    double dx = fabs(track.dx) * rays->voxel[2], dy = fabs(track.dy) * rays->voxel[1];
    bool along_y = dy >= dx;
    int64_t row = (k->w.tile + 3) * k->w.depth;
    segment p = {.track = track,
                 .level = dx * dx + dy * dy,
                 .fastest = along_y ? dy : dx,
                 .per_plane = 1 / (along_y ? track.dy : track.dx),
                 .plane_stride = along_y ? row : k->w.depth,
                 .side_stride = along_y ? k->w.depth : row,
                 .breadth = (real)(along_y ? k->width : k->height)};
    double slope = (along_y ? track.dx : track.dy) * p.per_plane,
           planes = (double)(along_y ? k->height : k->width);
    p.side_per_plane = slope = fabs(slope) < 1e-12 ? 1e-12 : slope;
    double t = -(along_y ? track.y : track.x) * p.per_plane,
           side = (along_y ? track.x + t * track.dx : track.y + t * track.dy);
    double enter = -side / slope, leave = (p.breadth + 1 - side) / slope;
    double low = slope > 0 ? enter : leave, high = slope > 0 ? leave : enter;
    int64_t first = (int64_t)(low < 0 ? 0 : low > planes ? planes : low) + 1;
    p.planes = (int64_t)(high < 0 ? 0 : high > planes ? planes : high) + 1 - first;
    p.t = t + (double)first * p.per_plane;
    p.side = side + (double)first * slope;
    p.first_plane = k->tile + first * p.plane_stride;
    return p;
}

// The nearer voxel of each plane, as an offset from the first plane, and the farther one's weight.
ALWAYS_INLINE vwhole cross_planes(const segment *p, int64_t first, vreal *far) {
    vwhole plane = lane_numbers() + (whole)first;
    vreal side = clamp((real)p->side + to_real(plane) * (real)p->side_per_plane, 0, p->breadth + 1);
    vwhole cell = to_whole(side);
    *far = side - to_real(cell);
    return (plane * (whole)p->plane_stride + cell * (whole)p->side_stride) &
           (plane < (whole)p->planes);
}

// Moves values between the tile and the lines, by the sideways interpolation or its transpose.
static void exchange_lines(const tracer *k, const segment *p, bool adjoint) {
    ALIGNED whole offset[PLANES];
    ALIGNED real far[PLANES];
    for (int i = 0; i < PLANES; i += LANES)
        *(vwhole *)(offset + i) = cross_planes(p, i, (vreal *)(far + i));
    for (int64_t i = 0; i < p->planes; i++) {
        real *line = k->lines + i * k->w.line, *a = p->first_plane + offset[i],
             *b = a + p->side_stride;
        vreal to_b = splat(far[i]), to_a = 1 - to_b;
        for (int64_t z = 0; z < k->w.depth && !adjoint; z += LANES)
            store(line + z, to_a * load(a + z) + to_b * load(b + z));
        for (int64_t z = 0; z < k->w.depth && adjoint; z += LANES) {
            vreal value = load(line + z);
            store(a + z, load(a + z) + to_a * value);
            store(b + z, load(b + z) + to_b * value);
            store(line + z, splat(0));
        }
    }
}

static bool is_steep(const tracer *k, const segment *p, tf_ray_group group, int64_t n) {
    return fabs(group.rise + (double)n * group.rise_step) * k->rays->voxel[0] > p->fastest;
}

// A ray that moves fastest in z steps from slice to slice. Such rays are rare, so this is scalar.
static real trace_steep(const tracer *k, const segment *p, tf_ray_group group, int64_t n,
                        real value) {
    double rise = group.rise + (double)n * group.rise_step,
           start = group.z + (double)n * group.z_step;
    double weight = sqrt(p->level + pow(rise * k->rays->voxel[0], 2)) / fabs(rise), sum = 0;
    for (int64_t z = 0; z < k->rays->nz; z++) {
        double t = ((double)z - start) / rise, x = p->track.x + t * p->track.dx,
               y = p->track.y + t * p->track.dy;
        if (!(x > 0 && x < (double)k->width + 1 && y > 0 && y < (double)k->height + 1))
            continue;
        for (int corner = 0; corner < 4; corner++) {
            int64_t i = (int64_t)x + corner % 2, j = (int64_t)y + corner / 2;
            double share = weight * (1 - fabs(x - (double)i)) * (1 - fabs(y - (double)j));
            real *voxel = k->tile + (j * (k->w.tile + 3) + i) * k->w.depth + z;
            sum += share * *voxel;
            if (k->call->adjoint)
                *voxel += (real)share * value;
        }
    }
    return (real)sum;
}

// Leaves in k->values each ray's path length from plane to plane, times its data if there is any.
// Steep rays are traced here and now, and get 0.
static void weigh_rays(const tracer *k, const segment *p, tf_ray_group group, int64_t count,
                       const real *data, real *sums) {
    real *values = k->values, height = (real)k->rays->voxel[0],
         per_plane = (real)fabs(p->per_plane);
    if (data)
        copy_padded(values, data, k->call->grid.stride[1], count,
                    tf_round_up(count, LANES) + MARGIN);
    if (is_steep(k, p, group, 0) || is_steep(k, p, group, count - 1)) {
        for (int64_t n = 0; n < count; n++) {
            bool steep = is_steep(k, p, group, n);
            real sum = steep ? trace_steep(k, p, group, n, data ? values[n] : 0) : 0;
            real rise = (real)(group.rise + (double)n * group.rise_step) * height;
            values[n] =
                steep ? 0 : (data ? values[n] : 1) * per_plane * (real)sqrt(p->level + rise * rise);
            if (sums)
                sums[n] += sum;
        }
        return;
    }
    vreal length = splat(0);
    for (int64_t n = 0; n < count; n += LANES) {
        vreal rise =
            ((real)group.rise + to_real(lane_numbers() + (whole)n) * (real)group.rise_step) *
            height;
        if (n == 0 || group.rise_step != 0)
            length = per_plane * square_root((real)p->level + rise * rise);
        store(values + n, data ? length * load(values + n) : length);
    }
}

static crossing crossing_of(const tracer *k, const segment *p, tf_ray_group group, int64_t count) {
    crossing c = {.planes = p->planes,
                  .rays = count,
                  .lines = k->lines,
                  .line = k->w.line,
                  .nz = k->rays->nz};
    for (int i = 0; i < PLANES; i += LANES) {
        vreal along = to_real(lane_numbers() + i) * (real)p->per_plane;
        store(c.first + i, (real)(group.z + p->t * group.rise) + along * (real)group.rise);
        store(c.step + i,
              (real)(group.z_step + p->t * group.rise_step) + along * (real)group.rise_step);
    }
    real last = c.step[p->planes - 1];
    c.least_step = c.step[0] < last ? c.step[0] : last;
    c.greatest_step = c.step[0] < last ? last : c.step[0];
    return c;
}

// A flat scan has no z to fill the vectors with, so they hold the planes of one ray.
static real trace_flat(const segment *p, real value, bool adjoint) {
    real length = (real)(sqrt(p->level) * fabs(p->per_plane)), total = 0;
    vreal sum = splat(0);
    for (int64_t i = 0; i < p->planes; i += LANES) {
        vreal far;
        vwhole offset = cross_planes(p, i, &far);
        if (!adjoint) {
            vreal low = gather(p->first_plane, offset);
            sum += only(lane_numbers() + (whole)i < (whole)p->planes,
                        low + far * (gather(p->first_plane + p->side_stride, offset) - low));
            continue;
        }
        far *= value * length;
        for (int64_t lane = 0; lane < tf_min(LANES, p->planes - i); lane++) {
            p->first_plane[offset[lane]] += value * length - far[lane];
            p->first_plane[offset[lane] + p->side_stride] += far[lane];
        }
    }
    for (int lane = 0; lane < LANES && !adjoint; lane++)
        total += sum[lane];
    return total * length;
}

// Adds to `sums`, or if that is NULL spreads the column's data over the tile.
static void trace_column(const tracer *k, int64_t index, int64_t column, real *sums) {
    const tf_rays *rays = k->rays;
    const int64_t *stride = k->call->grid.stride;
    const real *data =
        sums ? NULL : (const real *)k->call->input + index * stride[0] + column * stride[2];
    int64_t view = tf_view_index(k->call, index);
    segment p = segment_in_tile(k, view, column);
    if (rays->is_flat) {
        real sum = trace_flat(&p, data ? *data : 0, !sums);
        if (sums)
            *sums += sum;
        return;
    }
    if (sums) {
        prefetch(sums, rays->padded_rows);
        exchange_lines(k, &p, false);
    } else if (stride[1] == 1 && column + 1 < rays->columns) {
        prefetch(data + stride[2], stride[2]);
    }
    for (int s = 0; s < rays->groups.count; s++) {
        tf_group_rows rows = rays->groups.at[s];
        tf_ray_group group = rays->group(rays, view, column, s);
        weigh_rays(k, &p, group, rows.count, data ? data + rows.first * stride[1] : NULL,
                   sums ? sums + rows.padded : NULL);
        if (p.planes <= 0)
            continue;
        crossing c = crossing_of(k, &p, group, rows.count);
        if (sums)
            sample_lines(&c, k->values, sums + rows.padded);
        else
            spread_rays(&c, k->values);
    }
    if (!sums)
        exchange_lines(k, &p, true);
}

// The columns whose rays can touch the tile.
static void find_columns(const tracer *k, int64_t index, int64_t *first, int64_t *last) {
    double low = INFINITY, high = -INFINITY, columns = (double)k->rays->columns;
    tf_column_map column_map = k->rays->column_map(k->rays, tf_view_index(k->call, index));
    for (int corner = 0; corner < 4; corner++) {
        double column = tf_column_at(&column_map, (double)(corner % 2 ? k->x + k->width : k->x - 1),
                                     (double)(corner / 2 ? k->y + k->height : k->y - 1));
        low = fmin(low, column);
        high = fmax(high, column);
    }
    *first = (int64_t)ceil(fmin(fmax(low, 0), columns));
    *last = (int64_t)floor(fmin(fmax(high + 1, 0), columns));
}

static int64_t tile_count(const tracer *k) {
    return tf_ceil_div(k->rays->nx, k->w.tile) * tf_ceil_div(k->rays->ny, k->w.tile);
}

static void move_to(tracer *k, int64_t index) {
    int64_t side = k->w.tile, across = tf_ceil_div(k->rays->nx, side), row = index / across;
    k->x = side * (row % 2 ? across - 1 - index % across : index % across);
    k->y = side * row;
    k->width = tf_min(side, k->rays->nx - k->x);
    k->height = tf_min(side, k->rays->ny - k->y);
}

static real *tile_voxel(const tracer *k, int64_t x, int64_t y) {
    return k->tile + ((y + 1) * (k->w.tile + 3) + x + 1) * k->w.depth;
}

static void load_tile(const tracer *k) {
    const int64_t *stride = k->call->grid.stride, row = (k->w.tile + 3) * k->w.depth;
    if (k->width < k->w.tile || k->height < k->w.tile)
        memset(k->tile, 0, (size_t)k->w.tile_size * sizeof(real));
    tf_copy_box(tile_voxel(k, 0, 0), (int64_t[]){1, row, k->w.depth},
                (const real *)k->call->input + k->y * stride[1] + k->x * stride[2], stride,
                (int64_t[]){k->rays->nz, k->height, k->width}, sizeof(real) == 8);
}

// A batch is a run of columns, counted through all the views.
static void project_batch(tracer *k, int64_t from, int64_t to, real *sums) {
    int64_t columns = k->rays->columns, rows = k->rays->padded_rows;
    memset(sums, 0, (size_t)((to - from) * rows) * sizeof(real));
    for (int64_t t = 0; t < tile_count(k); t++) {
        move_to(k, t);
        bool loaded = false;
        for (int64_t v = from / columns, first, last; v * columns < to; v++) {
            find_columns(k, v, &first, &last);
            for (int64_t j = tf_max(first, from - v * columns); j < tf_min(last, to - v * columns);
                 j++, loaded = true) {
                if (!loaded)
                    load_tile(k);
                trace_column(k, v, j, sums + (v * columns + j - from) * rows);
            }
        }
    }
    for (int64_t v = from / columns; v * columns < to; v++) {
        int64_t first = tf_max(from - v * columns, 0), last = tf_min(to - v * columns, columns);
        TF_EACH (group, k->rays->groups)
            tf_emit_tile(k->call,
                         &(tf_tile){{v, group->first, first},
                                    {v + 1, group->first + group->count, last},
                                    sums + (v * columns + first - from) * rows + group->padded,
                                    {0, 1, rows},
                                    omp_get_thread_num()});
    }
}

static void back_project_tile(const tracer *k) {
    memset(k->tile, 0, (size_t)k->w.tile_size * sizeof(real));
    for (int64_t v = 0, first, last; v < k->call->count; v++) {
        find_columns(k, v, &first, &last);
        for (int64_t j = first; j < last; j++)
            trace_column(k, v, j, NULL);
    }
    tf_emit_tile(k->call, &(tf_tile){{0, k->y, k->x},
                                     {k->rays->nz, k->y + k->height, k->x + k->width},
                                     tile_voxel(k, 0, 0),
                                     {1, (k->w.tile + 3) * k->w.depth, k->w.depth},
                                     omp_get_thread_num()});
}

static void project(const tf_rays *rays, const tf_call *call, int threads) {
    tracer k = {.rays = rays,
                .call = call,
                .w = tf_ray_workspace_for(rays, call->adjoint, call->count, threads)};
    k.tile = (real *)call->scratch + omp_get_thread_num() * k.w.size;
    k.lines = k.tile + k.w.tile_size + MARGIN;
    k.values = k.lines + PLANES * k.w.line + MARGIN;
    memset(k.tile, 0, (size_t)(k.w.tile_size + k.w.lines_size) * sizeof(real));
    int64_t total = call->count * rays->columns;
    int64_t tasks =
        call->adjoint ? tile_count(&k) : tf_round_up(tf_ceil_div(total, k.w.columns), threads);
#pragma omp for schedule(static, 1)
    for (int64_t t = 0; t < tasks; t++) {
        if (call->adjoint) {
            move_to(&k, t);
            back_project_tile(&k);
        } else if (total * t / tasks < total * (t + 1) / tasks) {
            project_batch(&k, total * t / tasks, total * (t + 1) / tasks,
                          k.tile + k.w.tile_size + k.w.lines_size);
        }
    }
}

void TF_VARIANT(tf_ray_project)(const tf_operator *op, const tf_call *call) {
    int threads = tf_threads_for(call, 8 * tf_elements(op->image) * call->count);
#pragma omp parallel num_threads(threads)
    project(op->self, call, threads);
}
