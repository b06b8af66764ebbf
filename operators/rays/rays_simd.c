// Walks the image tile by tile, each a few voxels across and all of z deep. In the back projection
// a thread owns whole tiles, and in the forward projection whole detector columns, so neither
// needs atomics.
#include "operators/rays/tile.h"

typedef struct {
    const tf_rays *rays;
    const tf_call *call;
    tf_ray_workspace w;
    fan_tile tile;
    real *values;
} tracer;

// Steep rays are rare, so this is scalar.
static real trace_steep(const tracer *k, const segment *p, tf_ray_group group, int64_t n,
                        real value) {
    double rise = group.rise + (double)n * group.rise_step,
           start = group.z + (double)n * group.z_step;
    double weight = sqrt(p->level + pow(rise * k->rays->voxel[0], 2)) / fabs(rise), sum = 0;
    for (int64_t z = 0; z < k->rays->nz; z++)
        sum += cross_slice(&k->tile, p, ((double)z - start) / rise, z, weight,
                           k->call->adjoint ? &value : NULL);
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
    if (is_steep(&k->tile, p, group, 0) || is_steep(&k->tile, p, group, count - 1)) {
        for (int64_t n = 0; n < count; n++) {
            bool steep = is_steep(&k->tile, p, group, n);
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
    segment p = segment_in_tile(&k->tile, view, column);
    if (rays->is_flat) {
        real sum = trace_flat(&p, data ? *data : 0, !sums);
        if (sums)
            *sums += sum;
        return;
    }
    if (sums) {
        prefetch(sums, rays->padded_rows);
        exchange_lines(&k->tile, &p, false);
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
        crossing c = crossing_of(&k->tile, &p, group, rows.count);
        if (sums)
            sample_lines(&c, k->values, sums + rows.padded);
        else
            spread_rays(&c, k->values, 0);
    }
    if (!sums)
        exchange_lines(&k->tile, &p, true);
}

// The columns whose rays can touch the tile.
static void find_columns(const tracer *k, int64_t index, int64_t *first, int64_t *last) {
    double low = INFINITY, high = -INFINITY, columns = (double)k->rays->columns;
    tf_column_map column_map = k->rays->column_map(k->rays, tf_view_index(k->call, index));
    for (int corner = 0; corner < 4; corner++) {
        double column = tf_column_at(
            &column_map, (double)(corner % 2 ? k->tile.x + k->tile.width : k->tile.x - 1),
            (double)(corner / 2 ? k->tile.y + k->tile.height : k->tile.y - 1));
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
    k->tile.x = side * (row % 2 ? across - 1 - index % across : index % across);
    k->tile.y = side * row;
    k->tile.width = tf_min(side, k->rays->nx - k->tile.x);
    k->tile.height = tf_min(side, k->rays->ny - k->tile.y);
}

static void load_tile(const tracer *k) {
    const int64_t *stride = k->call->grid.stride, row = (k->w.tile + 3) * k->w.depth;
    if (k->tile.width < k->w.tile || k->tile.height < k->w.tile)
        memset(k->tile.voxels, 0, (size_t)k->w.tile_size * sizeof(real));
    tf_copy_box(tile_voxel(&k->tile, 0, 0), (int64_t[]){1, row, k->w.depth},
                (const real *)k->call->input + k->tile.y * stride[1] + k->tile.x * stride[2],
                stride, (int64_t[]){k->rays->nz, k->tile.height, k->tile.width}, sizeof(real) == 8);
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
    memset(k->tile.voxels, 0, (size_t)k->w.tile_size * sizeof(real));
    for (int64_t v = 0, first, last; v < k->call->count; v++) {
        find_columns(k, v, &first, &last);
        for (int64_t j = first; j < last; j++)
            trace_column(k, v, j, NULL);
    }
    tf_emit_tile(k->call,
                 &(tf_tile){{0, k->tile.y, k->tile.x},
                            {k->rays->nz, k->tile.y + k->tile.height, k->tile.x + k->tile.width},
                            tile_voxel(&k->tile, 0, 0),
                            {1, (k->w.tile + 3) * k->w.depth, k->w.depth},
                            omp_get_thread_num()});
}

static void project(const tf_rays *rays, const tf_call *call, int threads) {
    tracer k = {.rays = rays,
                .call = call,
                .w = tf_ray_workspace_for(rays, call->adjoint, call->count, threads)};
    real *scratch = (real *)call->scratch + omp_get_thread_num() * k.w.size;
    k.tile = (fan_tile){rays,
                        .voxels = scratch,
                        .row = (k.w.tile + 3) * k.w.depth,
                        .depth = k.w.depth,
                        .lines = scratch + k.w.tile_size + MARGIN,
                        .line = k.w.line};
    k.values = k.tile.lines + PLANES * k.w.line + MARGIN;
    memset(scratch, 0, (size_t)(k.w.tile_size + k.w.lines_size) * sizeof(real));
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
                          scratch + k.w.tile_size + k.w.lines_size);
        }
    }
}

void TF_VARIANT(tf_ray_project)(const tf_operator *op, const tf_call *call) {
    int threads = tf_threads_for(call, 8 * tf_elements(op->image) * call->count);
#pragma omp parallel num_threads(threads)
    project(op->self, call, threads);
}
