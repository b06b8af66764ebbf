// A ray has many times, so its data is what must stay in cache. A thread takes a few columns of one
// view through the whole image, a few planes at a time. The samples of those planes and the times
// of a group's rays are then a small product of matrices.
#include "operators/flight/flight.h"
#include "operators/rays/tile.h"

enum { AT_ONCE = 4, WIDEST = 3 }; // rows and vectors of a product that stay in registers

typedef struct {
    const tf_flight *flight;
    const tf_call *call;
    tf_flight_workspace w;
    fan_tile image;
    real *samples, *weights, *columns, *turned;
    int64_t filled; // rays in each plane of the samples that may not be zero
} tracer;

// to[i] = or += the sum over j < count of factors[i * per_row + j * per_term] from[j].
typedef struct {
    real *to;
    const real *factors, *from;
    int64_t to_step, from_step, per_row, per_term, count;
} product;

ALWAYS_INLINE void multiply_block(product p, const int vectors, const bool adds) {
    vreal sums[AT_ONCE][WIDEST];
    UNROLLED for (int64_t i = 0; i < AT_ONCE; i++) UNROLLED for (int64_t v = 0; v < vectors; v++)
        sums[i][v] = adds ? load(p.to + i * p.to_step + v * LANES) : splat(0);
    for (int64_t j = 0; j < p.count; j++, p.from += p.from_step, p.factors += p.per_term)
        UNROLLED for (int64_t i = 0; i < AT_ONCE; i++)
            UNROLLED for (int64_t v = 0; v < vectors; v++) sums[i][v] +=
            p.factors[i * p.per_row] * load(p.from + v * LANES);
    UNROLLED for (int64_t i = 0; i < AT_ONCE; i++) UNROLLED for (int64_t v = 0; v < vectors; v++)
        store(p.to + i * p.to_step + v * LANES, sums[i][v]);
}

ALWAYS_INLINE void multiply(product p, int64_t rays, const bool adds) {
    for (int64_t left = tf_ceil_div(rays, LANES), vectors; left; left -= vectors) {
        vectors = left == WIDEST + 1 ? 2 : tf_min(left, WIDEST);
        if (vectors == WIDEST)
            multiply_block(p, WIDEST, adds);
        else if (vectors == 2)
            multiply_block(p, 2, adds);
        else
            multiply_block(p, 1, adds);
        p.to += vectors * LANES, p.from += vectors * LANES;
    }
}

typedef struct {
    int64_t first, end;
} times;

// Those that have a share in anything between two places.
static inline times times_between(const tf_flight *f, double a, double b) {
    double low = (a < b ? a : b) - (double)f->reach, high = (a < b ? b : a) + (double)f->reach + 2,
           all = (double)f->times;
    return (times){(int64_t)tf_clamp(low, 0, all), (int64_t)tf_clamp(high, 0, all)};
}

// Leaves the shares of these times, each times the length.
ALWAYS_INLINE void weigh_times(const tf_flight *f, double place, times wanted, real length,
                               real *weights) {
    double beyond = (double)f->reach + 2, last = (double)f->times + beyond;
    place = tf_clamp(place, -beyond, last) + beyond;
    int64_t cell = (int64_t)place;
    double phase = (place - (double)cell) * (double)f->phases;
    int64_t low = tf_min((int64_t)phase, f->phases - 1);
    const real *shares = (const real *)f->shares + low * f->row - (cell - f->reach - 2);
    real late = length * (real)(phase - (double)low), early = length - late;
    for (int64_t k = wanted.first; k < wanted.end; k += LANES)
        store(weights + k, early * load(shares + k) + late * load(shares + f->row + k));
}

static inline double place_at(const tf_flight *f, double distance) {
    return distance * f->per_length + (double)(f->times - 1) / 2;
}

// For a unit of t. It is the same for all the rays of a group.
static inline double length_of(const tracer *k, const segment *p, tf_ray_group group) {
    double rise = group.rise * k->image.rays->voxel[0];
    return sqrt(p->level + rise * rise);
}

// Between the lines of a few planes and `data`, which is the first time of the group's rays.
static void trace_group(tracer *k, const segment *p, tf_ray_group group, int64_t count,
                        real *data) {
    const tf_flight *f = k->flight;
    int64_t apart = k->w.apart, next_time = f->rays.padded_rows, row = k->w.times;
    double length = length_of(k, p, group), first = place_at(f, p->t * length),
           step = p->per_plane * length * f->per_length;
    times all = times_between(f, first, first + step * (double)(p->planes - 1));
    if (all.first >= all.end)
        return;
    // A block of the product takes whole rows, of times or of planes.
    if (!k->call->adjoint)
        all.first = tf_max(all.end - tf_round_up(all.end - all.first, AT_ONCE), 0),
        all.end = all.first + tf_round_up(all.end - all.first, AT_ONCE);
    for (int64_t i = 0; i < p->planes; i++)
        weigh_times(f, first + step * (double)i, all, (real)(length * fabs(p->per_plane)),
                    k->weights + i * row);
    crossing c = crossing_of(&k->image, p, group, count);
    if (!k->call->adjoint) {
        sample_planes(&c, k->samples, apart);
        for (int64_t t = all.first; t < all.end; t += AT_ONCE)
            multiply((product){data + t * next_time, k->weights + t, k->samples, next_time, apart,
                               1, row, p->planes},
                     count, true);
        return;
    }
    for (int64_t n = tf_round_up(count, LANES); n < k->filled; n += LANES)
        for (int64_t i = 0; i < PLANES; i++)
            store(k->samples + i * apart + n, splat(0));
    k->filled = tf_round_up(count, LANES);
    for (int64_t i = 0; i < p->planes; i += AT_ONCE) {
        times some = times_between(f, first + step * (double)i,
                                   first + step * (double)(tf_min(i + AT_ONCE, p->planes) - 1));
        multiply((product){k->samples + i * apart, k->weights + i * row + some.first,
                           data + some.first * next_time, apart, next_time, row, 1,
                           some.end - some.first},
                 count, false);
    }
    spread_rays(&c, k->samples, apart);
}

// Steep rays are rare, so this is scalar.
static void trace_steep(const tracer *k, const segment *p, tf_ray_group group, int64_t count,
                        real *data) {
    const tf_flight *f = k->flight;
    double length = length_of(k, p, group);
    for (int64_t n = 0; n < count; n++) {
        for (int64_t z = 0; z < f->rays.nz; z++) {
            double t = ((double)z - group.z - (double)n * group.z_step) / group.rise,
                   place = place_at(f, t * length);
            times some = times_between(f, place, place);
            weigh_times(f, place, some, (real)(length / fabs(group.rise)), k->weights);
            real value = k->call->adjoint ? 0 : (real)cross_slice(&k->image, p, t, z, 1, NULL);
            for (int64_t time = some.first; time < some.end; time++) {
                real *own = data + time * f->rays.padded_rows + n;
                if (k->call->adjoint)
                    value += k->weights[time] * *own;
                else
                    *own += k->weights[time] * value;
            }
            if (k->call->adjoint)
                cross_slice(&k->image, p, t, z, 1, &value);
        }
    }
}

static void trace_column(tracer *k, int64_t view, int64_t column, real *data) {
    const tf_rays *rays = k->image.rays;
    segment way = segment_in_tile(&k->image, view, column);
    for (int64_t first = 0; first < tf_max(way.planes, 1); first += PLANES) {
        segment p = part_of(way, first);
        if (!k->call->adjoint)
            exchange_lines(&k->image, &p, false);
        for (int s = 0; s < rays->groups.count; s++) {
            tf_group_rows rows = rays->groups.at[s];
            tf_ray_group group = rays->group(rays, view, column, s);
            bool steep = is_steep(&k->image, &p, group, 0);
            if (steep && first == 0)
                trace_steep(k, &way, group, rows.count, data + rows.padded);
            else if (!steep && p.planes > 0)
                trace_group(k, &p, group, rows.count, data + rows.padded);
        }
        if (k->call->adjoint)
            exchange_lines(&k->image, &p, true);
    }
}

// The data has its columns innermost, and the columns at hand have their rows.
static void exchange_data(const tracer *k, int64_t index, int64_t first, int64_t count) {
    const tf_rays *rays = k->image.rays;
    const int64_t *stride = k->call->grid.stride, held[] = {0, 1, k->w.column},
                  turned[] = {0, TF_FLIGHT_COLUMNS, 1};
    for (int64_t time = 0, row = 0; time < k->flight->times; time++) {
        TF_EACH (group, rays->groups) {
            real *own = k->columns + time * rays->padded_rows + group->padded;
            int64_t dim[] = {1, group->count, count};
            if (k->call->adjoint) {
                tf_copy_box(own, held,
                            (const real *)k->call->input + index * stride[0] + row * stride[1] +
                                first * stride[2],
                            stride, dim, sizeof(real) == 8);
            } else {
                tf_copy_box(k->turned, turned, own, held, dim, sizeof(real) == 8);
                tf_emit_tile(k->call, &(tf_tile){{index, row, first},
                                                 {index + 1, row + group->count, first + count},
                                                 k->turned,
                                                 {0, TF_FLIGHT_COLUMNS, 1},
                                                 omp_get_thread_num()});
            }
            row += group->count;
        }
    }
}

static void trace_columns(tracer *k, int64_t index, int64_t first) {
    int64_t count = tf_min(k->image.rays->columns - first, TF_FLIGHT_COLUMNS);
    if (k->call->adjoint)
        exchange_data(k, index, first, count);
    for (int64_t c = 0; c < count; c++) {
        real *data = k->columns + c * k->w.column;
        if (!k->call->adjoint)
            memset(data, 0, (size_t)k->w.column * sizeof(real));
        trace_column(k, tf_view_index(k->call, index), first + c, data);
    }
    if (!k->call->adjoint)
        exchange_data(k, index, first, count);
}

static void load_image(const tracer *k) {
    const tf_rays *rays = k->image.rays;
    const int64_t *stride = k->call->grid.stride;
#pragma omp for schedule(static)
    for (int64_t y = -1; y < rays->ny + 2; y++) {
        memset(tile_voxel(&k->image, -1, y), 0, (size_t)k->w.row * sizeof(real));
        if (y >= 0 && y < rays->ny)
            tf_copy_box(tile_voxel(&k->image, 0, y), (int64_t[]){1, 0, k->w.depth},
                        (const real *)k->call->input + y * stride[1], stride,
                        (int64_t[]){rays->nz, 1, rays->nx}, sizeof(real) == 8);
    }
}

static void emit_image(const tracer *k, int threads) {
    const tf_rays *rays = k->image.rays;
#pragma omp for schedule(static)
    for (int64_t y = 0; y < rays->ny; y++) {
        real *sum = (real *)k->call->scratch + (y + 1) * k->w.row + k->w.depth;
        for (int64_t t = 1; t < threads; t++)
            for (int64_t i = 0; i < rays->nx * k->w.depth; i += LANES)
                store(sum + i, load(sum + i) + load(sum + t * k->w.image + i));
        tf_emit_tile(k->call, &(tf_tile){{0, y, 0},
                                         {rays->nz, y + 1, rays->nx},
                                         sum,
                                         {1, k->w.row, k->w.depth},
                                         omp_get_thread_num()});
    }
}

static void project(const tf_flight *flight, const tf_call *call) {
    const tf_rays *rays = &flight->rays;
    int thread = omp_get_thread_num(), threads = omp_get_num_threads();
    tracer k = {flight, call, tf_flight_workspace_for(flight), .filled = 0};
    real *images = call->scratch,
         *own = images + (call->adjoint ? threads : 1) * k.w.image + thread * k.w.size;
    k.image = (fan_tile){rays,     0,         0,
                         rays->nx, rays->ny,  images + (call->adjoint ? thread : 0) * k.w.image,
                         k.w.row,  k.w.depth, own + MARGIN,
                         k.w.line};
    k.samples = own + k.w.lines + MARGIN;
    k.weights = own + k.w.lines + k.w.samples;
    k.columns = k.weights + k.w.weights;
    k.turned = k.columns + k.w.columns;
    memset(own, 0, (size_t)(call->adjoint ? k.w.size : k.columns - own) * sizeof(real));
    if (call->adjoint)
        memset(k.image.voxels, 0, (size_t)k.w.image * sizeof(real));
    else
        load_image(&k);
    int64_t blocks = tf_ceil_div(rays->columns, TF_FLIGHT_COLUMNS);
#pragma omp for schedule(static, 1)
    for (int64_t t = 0; t < call->count * blocks; t++)
        trace_columns(&k, t % call->count, t / call->count * TF_FLIGHT_COLUMNS);
    if (call->adjoint)
        emit_image(&k, threads);
}

void TF_VARIANT(tf_flight_project)(const tf_operator *op, const tf_call *call) {
#pragma omp parallel num_threads(tf_flight_threads(op->self, call))
    project(op->self, call);
}
