// Parallel beam with z innermost: one interpolation weight serves several whole vectors of slices,
// and nothing is gathered.
#include "operators/parallel/parallel.h"
#include "operators/simd.h"

enum {
    TILE = TF_STACK_TILE,
    TILE_BITS = __builtin_ctz(TILE),
    AHEAD = 12,        // voxels between a prefetch and its use
    FRAMED = TILE + 3, // with zeros around, so that rays need no bounds tests
    MOST_VECTORS = LANES == 16 ? 5 : 8,
    BLOCK = 4,       // back projection works on BLOCK x BLOCK voxels,
    NEAR_PAIRS = 12, // with this many column pairs in the first-level cache
    FAR_PAIRS = TF_STACK_PAIRS,
};

// The slices in flight.
typedef struct {
    int64_t first, count;
    int vectors;
} chunk;

static int64_t chunk_count(const tf_parallel *beam) {
    return tf_ceil_div(beam->nz, beam->depth);
}

static chunk chunk_at(const tf_parallel *beam, int64_t index) {
    int64_t vectors = tf_ceil_div(beam->nz, LANES), chunks = chunk_count(beam);
    int64_t from = vectors * index / chunks, to = vectors * (index + 1) / chunks;
    return (chunk){from * LANES, tf_min(to * LANES, beam->nz) - from * LANES, (int)(to - from)};
}

static int64_t widest_chunk(const tf_parallel *beam) {
    return tf_ceil_div(tf_ceil_div(beam->nz, LANES), chunk_count(beam)) * LANES;
}

typedef struct {
    int64_t x, y, width, height;
} patch;

static int64_t tile_count(const tf_parallel *beam) {
    return tf_ceil_div(beam->nx, TILE) * tf_ceil_div(beam->ny, TILE);
}

// Rows of tiles alternate in direction, so that each tile shares columns with the one before.
static patch tile_at(const tf_parallel *beam, int64_t index) {
    int64_t across = tf_ceil_div(beam->nx, TILE), row = index / across, column = index % across;
    int64_t x = TILE * (row % 2 ? across - 1 - column : column), y = TILE * row;
    return (patch){x, y, tf_min(TILE, beam->nx - x), tf_min(TILE, beam->ny - y)};
}

// Each term is two weighted runs of slices, `apart` elements from each other. Offsets are in bytes.
// Callers pass constants for `step` and `apart`, since every instruction in this loop shows.
typedef struct {
    const whole *offset;
    const real *near, *far;
    int64_t step, count, apart;
    const real *both; // along a ray, a vector of the two weights' sum stands in for `near`
} terms;

// The inner loop of both directions.
ALWAYS_INLINE void add_terms(real *sum, bool fresh, const real *source, terms t,
                             const int vectors) {
    // Two sums for each vector hide the latency of the multiply-add, while registers last.
    const bool split = vectors <= 5;
    vreal first[MOST_VECTORS], second[MOST_VECTORS], both = t.both ? load(t.both) : splat(0);
    UNROLLED for (int v = 0; v < vectors; v++) first[v] = second[v] = splat(0);
#pragma GCC unroll 2
    for (int64_t i = -t.count * t.step; i < 0; i += t.step) {
        const real *run = (const real *)((const char *)source + t.offset[t.count * t.step + i]);
        // A plain pointer keeps each load fused with its multiply-add.
        __asm__("" : "+r"(run));
        vreal far = splat(t.far[t.count * t.step + i]);
        // Loads bound this loop, so a subtraction is cheaper than one more.
        vreal near = t.both ? both - far : splat(t.near[t.count * t.step + i]);
        UNROLLED for (int64_t v = 0; v < vectors; v++) {
            first[v] += near * load(run + v * LANES);
            *(split ? &second[v] : &first[v]) += far * load(run + t.apart + v * LANES);
        }
    }
    UNROLLED for (int64_t v = 0; v < vectors; v++) {
        vreal total = split ? first[v] + second[v] : first[v];
        store(sum + v * LANES, fresh ? total : total + load(sum + v * LANES));
    }
}

// The same for a row of a block's voxels at once. With few vectors, one voxel's sums alone would
// wait for each other.
ALWAYS_INLINE void add_row_terms(real *sum, bool fresh, const real *source, terms t,
                                 const int voxels, const int vectors) {
    vreal first[BLOCK][2], second[BLOCK][2];
    UNROLLED for (int n = 0; n < voxels * vectors; n++) first[n / vectors][n % vectors] =
        second[n / vectors][n % vectors] = splat(0);
    for (int64_t i = 0; i < t.count * t.step; i += t.step) {
        UNROLLED for (int x = 0; x < voxels; x++) {
            const real *run = (const real *)((const char *)source + t.offset[i + x]);
            __asm__("" : "+r"(run));
            vreal near = splat(t.near[i + x]), far = splat(t.far[i + x]);
            UNROLLED for (int64_t v = 0; v < vectors; v++) {
                first[x][v] += near * load(run + v * LANES);
                second[x][v] += far * load(run + t.apart + v * LANES);
            }
        }
    }
    UNROLLED for (int64_t n = 0; n < (int64_t)voxels * vectors; n++) {
        vreal total = first[n / vectors][n % vectors] + second[n / vectors][n % vectors];
        store(sum + n * LANES, fresh ? total : total + load(sum + n * LANES));
    }
}

// The loops have a copy for each count of vectors, up to MOST_VECTORS.
#if LANES == 16
#define EACH_COUNT(F) F(1) F(2) F(3) F(4) F(5)
#else
#define EACH_COUNT(F) F(1) F(2) F(3) F(4) F(5) F(6) F(7) F(8)
#endif

// One thread's share of a forward projection.
typedef struct {
    const tf_parallel *beam;
    const tf_call *call;
    chunk slices;
    int64_t first_view, views;
    real *tile, *sums;
    patch coming;   // the next tile,
    real *next;     // where it is being packed,
    int64_t packed; // and how many of its voxels are there
} forward_job;

static int64_t voxel_at(const forward_job *job, int64_t x, int64_t y) {
    const int64_t *stride = job->call->grid.stride;
    return job->slices.first * stride[0] + y * stride[1] + x * stride[2];
}

// The next tile is packed a voxel at a time between rays, so that the wait for memory is hidden.
// Prefetching all of it would not do: the rows of an image whose side is a power of two compete for
// the same few cache sets.
ALWAYS_INLINE void pack_voxel(forward_job *job, const int vectors) {
    const int64_t depth = (int64_t)vectors * LANES;
    const patch *area = &job->coming;
    if (job->packed == (int64_t)TILE * TILE)
        return;
    const real *image = job->call->input, *factor = job->call->factor;
    int64_t x = (job->packed + AHEAD) & (TILE - 1), y = (job->packed + AHEAD) >> TILE_BITS;
    if (x < area->width && y < area->height) {
        prefetch_vectors(image + voxel_at(job, area->x + x, area->y + y), vectors);
        if (factor)
            prefetch_vectors(factor + voxel_at(job, area->x + x, area->y + y), vectors);
    }
    x = job->packed & (TILE - 1), y = job->packed >> TILE_BITS;
    bool inside = x < area->width && y < area->height;
    real *to = job->next + ((y + 1) * FRAMED + x + 1) * depth;
    int64_t at = inside ? voxel_at(job, area->x + x, area->y + y) : 0,
            count = inside ? job->slices.count : 0, stride = job->call->grid.stride[0];
    if (count == depth && stride == 1 && factor) {
        UNROLLED for (int64_t i = 0; i < depth; i += LANES)
            store(to + i, load(image + at + i) * load(factor + at + i));
    } else if (count == depth && stride == 1) {
        UNROLLED for (int64_t i = 0; i < depth; i += LANES) store(to + i, load(image + at + i));
    } else {
        copy_padded(to, image + at, stride, count, depth);
        for (int64_t z = 0; factor && z < count; z++)
            to[z] *= factor[at + z * stride];
    }
    job->packed++;
}

// Where a ray crosses the planes of a tile.
typedef struct {
    ALIGNED whole offset[TILE];
    ALIGNED real far[TILE], both[LANES];
    int64_t first, last;
} crossings;

typedef struct {
    real per_plane, planes_per_step, height, breadth, planes;
    whole plane_bytes, side_bytes;
} ray_walk;

// `start` is the ray's sideways position at the tile's first plane, counted from the frame.
ALWAYS_INLINE void cross_tile(crossings *ray, const ray_walk *walk, real start) {
    UNROLLED for (int p = 0; p < TILE; p += LANES) {
        vwhole plane = lane_numbers() + p;
        vreal side = clamp(start + walk->per_plane * to_real(plane), 0, walk->breadth + 1);
        vwhole cell = to_whole(side);
        *(vwhole *)(ray->offset + p) = (plane + 1) * walk->plane_bytes + cell * walk->side_bytes;
        store(ray->far + p, (side - to_real(cell)) * walk->height);
    }
    real enter = -start * walk->planes_per_step;
    real leave = (walk->breadth + 1 - start) * walk->planes_per_step;
    real low = (enter < leave ? enter : leave) + 1, high = (enter < leave ? leave : enter) + 1;
    ray->first = (int64_t)(low < 0 ? 0 : low > TILE ? TILE : low);
    ray->last = (int64_t)(high < 0 ? 0 : high > walk->planes ? walk->planes : high);
}

ALWAYS_INLINE void project_tile(forward_job *job, patch area, int64_t index, const bool along_y,
                                const int vectors) {
    const int64_t depth = (int64_t)vectors * LANES;
    const tf_parallel_view *view =
        &job->beam->views[tf_view_index(job->call, job->first_view + index)];
    double slope = fabs(view->per_plane) < 1e-12 ? 1e-12 : view->per_plane;
    ray_walk walk = {(real)slope,
                     (real)(1 / slope),
                     (real)view->height,
                     (real)(along_y ? area.width : area.height),
                     (real)(along_y ? area.height : area.width),
                     (whole)((along_y ? FRAMED : 1) * vectors * (int)sizeof(vreal)),
                     (whole)((along_y ? 1 : FRAMED) * vectors * (int)sizeof(vreal))};
    double start = view->first + 1 + view->per_plane * (double)(along_y ? area.y : area.x) -
                   (double)(along_y ? area.x : area.y);
    double across_x = view->per_x * (double)(area.width - 1);
    double across_y = view->per_y * (double)(area.height - 1);
    double middle = view->origin + view->per_x * (double)area.x + view->per_y * (double)area.y +
                    (across_x + across_y) / 2;
    double spread = (fabs(across_x) + fabs(across_y)) / 2 + view->reach;
    int64_t first = tf_max((int64_t)ceil(middle - spread), 0);
    int64_t last = tf_min((int64_t)floor(middle + spread) + 1, job->beam->columns);
    real *sums = job->sums + index * job->beam->columns * depth;
    // Each ray's crossings are found one ray ahead, so that its loop never waits for them.
    crossings rays[2];
    for (int r = 0; r < 2; r++)
        store(rays[r].both, splat(walk.height));
    cross_tile(&rays[first & 1], &walk, (real)(start + view->per_ray * (double)first));
    for (int64_t j = first; j < last; j++) {
        cross_tile(&rays[(j + 1) & 1], &walk, (real)(start + view->per_ray * (double)(j + 1)));
        const crossings *ray = &rays[j & 1];
        prefetch_vectors(sums + j * depth, vectors);
        pack_voxel(job, vectors);
        if (job->views < 26)
            pack_voxel(job, vectors);
        terms along = {ray->offset + ray->first,
                       NULL,
                       ray->far + ray->first,
                       1,
                       ray->last - ray->first,
                       along_y ? depth : FRAMED * depth,
                       ray->both};
        add_terms(sums + j * depth, false, job->tile, along, vectors);
    }
}

ALWAYS_INLINE void project_tiles(forward_job *job, int64_t first, int64_t last, const int vectors) {
    size_t column_bytes = (size_t)vectors * sizeof(vreal);
    memset(job->tile, 0, (size_t)FRAMED * FRAMED * column_bytes);
    memset(job->next, 0, (size_t)FRAMED * FRAMED * column_bytes);
    memset(job->sums, 0, (size_t)(job->views * job->beam->columns) * column_bytes);
    job->coming = tile_at(job->beam, first);
    job->packed = 0;
    for (int64_t t = first; t < last; t++) {
        while (job->packed < (int64_t)TILE * TILE)
            pack_voxel(job, vectors);
        patch area = job->coming;
        real *spent = job->tile;
        job->tile = job->next;
        job->next = spent;
        job->coming = tile_at(job->beam, t + 1);
        job->packed = t + 1 < last ? 0 : TILE * TILE;
        for (int64_t v = 0; v < job->views; v++) {
            if (job->beam->views[tf_view_index(job->call, job->first_view + v)].along_y)
                project_tile(job, area, v, true, vectors);
            else
                project_tile(job, area, v, false, vectors);
        }
    }
}

#define COPY(vectors)                                                                              \
    static void project_tiles_##vectors(forward_job job, int64_t first, int64_t last) {            \
        project_tiles(&job, first, last, vectors);                                                 \
    }
EACH_COUNT(COPY)
#undef COPY
#define NAME(vectors) [vectors] = project_tiles_##vectors,
static void (*const forward_loops[])(forward_job, int64_t, int64_t) = {EACH_COUNT(NAME)};
#undef NAME

// The team's members each projected a part of the image; `member` adds up a share of the views.
static void emit_views(const forward_job *job, int member, int team, int64_t between_members) {
    int64_t depth = (int64_t)job->slices.vectors * LANES, size = job->beam->columns * depth;
    for (int64_t v = member; v < job->views; v += team) {
        real *sum = job->sums - member * between_members + v * size;
        for (int other = 1; other < team; other++)
            for (int64_t i = 0; i < size; i += LANES)
                store(sum + i, load(sum + i) + load(sum + other * between_members + i));
        int64_t view = job->first_view + v;
        tf_emit_tile(job->call, &(tf_tile){{view, job->slices.first, 0},
                                           {view + 1, job->slices.first + job->slices.count,
                                            job->beam->columns},
                                           sum,
                                           {0, 1, depth},
                                           omp_get_thread_num()});
    }
}

// A task is a chunk of slices in a group of views. When tasks are too few to keep the threads
// busy, threads form teams that share a task's tiles.
static int team_size(int64_t tasks, int threads) {
    for (int team = 1; team < threads; team++) {
        int teams = threads / team;
        if (threads % team == 0 && tf_round_up(tasks, teams) * 16 <= tasks * 17)
            return team;
    }
    return threads;
}

static void forward(const tf_parallel *beam, const tf_call *call) {
    int thread = omp_get_thread_num(), threads = omp_get_num_threads();
    int64_t groups = tf_ceil_div(call->count, TF_STACK_VIEWS), tasks = groups * chunk_count(beam);
    int team = team_size(tasks, threads), member = thread % team, teams = threads / team;
    int64_t tile_size = (int64_t)FRAMED * FRAMED * widest_chunk(beam);
    int64_t share =
        2 * tile_size + tf_ceil_div(call->count, groups) * beam->columns * widest_chunk(beam);
    forward_job job = {.beam = beam, .call = call, .tile = (real *)call->scratch + thread * share};
    job.next = job.tile + tile_size;
    job.sums = job.next + tile_size;
    for (int64_t task = thread / team; task < tf_round_up(tasks, teams); task += teams) {
        job.slices = chunk_at(beam, task / groups);
        job.first_view = call->count * (task % groups) / groups;
        job.views = call->count * (task % groups + 1) / groups - job.first_view;
        if (task < tasks)
            forward_loops[job.slices.vectors](job, tile_count(beam) * member / team,
                                              tile_count(beam) * (member + 1) / team);
        if (team > 1) {
#pragma omp barrier
        }
        if (task < tasks)
            emit_views(&job, member, team, share);
        if (team > 1) {
#pragma omp barrier
        }
    }
}

// One tile and chunk of a back projection.
typedef struct {
    const tf_parallel *beam;
    const tf_call *call;
    chunk slices;
    int64_t column_bytes;
    real *sums, *strips;
    patch coming; // the tile that is likely to be next
} back_job;

// A pair of columns in one view, as the tile sees it. Positions count from the column `base`.
typedef struct {
    real origin, per_x, per_y, lead, skip, height, slope, lowest, highest;
    whole base;
    bool is_plain; // it is the view's only pair, and the tile is clear of the detector's ends
} column_pair;

// The columns of one view that a whole tile can touch. There are at least two.
static tf_span strip_of(const tf_parallel *beam, const tf_parallel_view *view, patch area) {
    double across_x = view->per_x * (TILE - 1), across_y = view->per_y * (TILE - 1);
    double middle = view->origin + view->per_x * (double)area.x + view->per_y * (double)area.y +
                    (across_x + across_y) / 2;
    double spread = (fabs(across_x) + fabs(across_y)) / 2;
    double last = (double)tf_max(beam->columns, 2) - 2, low = middle - spread - beam->pairs - 1,
           high = middle + spread + 2 * beam->pairs;
    int64_t first = (int64_t)(low < 0 ? 0 : low > last ? last : low);
    return (tf_span){first, (int64_t)(high < 0 ? 0 : high > last ? last : high) + 2 - first, 1};
}

static const real *column_of(const back_job *job, int64_t view, int64_t column) {
    const int64_t *stride = job->call->grid.stride;
    return (const real *)job->call->input + view * stride[0] + job->slices.first * stride[1] +
           column * stride[2];
}

ALWAYS_INLINE void prefetch_strip(const back_job *job, patch area, int64_t v, const int vectors) {
    tf_span strip = strip_of(job->beam, &job->beam->views[tf_view_index(job->call, v)], area);
    for (int64_t j = 0; j < strip.count; j++)
        prefetch_vectors(column_of(job, v, strip.first + j), vectors);
}

// In the sinogram, the strips of a detector whose width is a power of two would all compete for the
// same few cache sets. Returns where the view's column 0 would lie among the strips, in bytes.
ALWAYS_INLINE int64_t copy_strip(const back_job *job, patch area, int64_t v, int64_t slot,
                                 const int vectors) {
    const int64_t depth = (int64_t)vectors * LANES, stride = job->call->grid.stride[1];
    tf_span strip = strip_of(job->beam, &job->beam->views[tf_view_index(job->call, v)], area);
    int64_t start = slot * tf_strip_columns(job->beam);
    for (int64_t j = 0; j < strip.count; j++) {
        real *to = job->strips + (start + j) * depth;
        const real *from = column_of(job, v, strip.first + j);
        bool exists = strip.first + j < job->beam->columns;
        if (exists && stride == 1 && job->slices.count == depth) {
            UNROLLED for (int64_t i = 0; i < vectors; i++)
                store(to + i * LANES, load(from + i * LANES));
        } else {
            copy_padded(to, from, stride, exists ? job->slices.count : 0, depth);
        }
    }
    return (start - strip.first) * job->column_bytes;
}

static column_pair pair_at(const back_job *job, patch area, int64_t index, int64_t view_offset) {
    const tf_parallel *beam = job->beam;
    int64_t v = index / beam->pairs;
    const tf_parallel_view *view = &beam->views[tf_view_index(job->call, v)];
    double origin = view->origin + view->per_x * (double)area.x + view->per_y * (double)area.y;
    int64_t last = tf_max(beam->columns, 2) - 2;
    int64_t base = tf_max(0, tf_min((int64_t)origin, last));
    double spread = (fabs(view->per_x) + fabs(view->per_y)) * TILE;
    return (column_pair){(real)(origin - (double)base),
                         (real)view->per_x,
                         (real)view->per_y,
                         (real)(beam->pairs > 1 ? 1 - view->reach : 0),
                         (real)(2 * (index % beam->pairs)),
                         (real)view->height,
                         (real)(view->height / view->reach),
                         (real)-base,
                         (real)(last - base),
                         (whole)(view_offset + base * job->column_bytes),
                         beam->pairs == 1 && origin > spread && origin + spread < (double)last};
}

typedef struct {
    ALIGNED whole offset[NEAR_PAIRS][BLOCK * BLOCK];
    ALIGNED real near[NEAR_PAIRS][BLOCK * BLOCK], far[NEAR_PAIRS][BLOCK * BLOCK];
} block_weights;

typedef struct {
    vreal column, near, far;
} pair_weights;

ALWAYS_INLINE pair_weights weigh_plainly(const column_pair *pair, vreal at) {
    vreal column = round_down(at), past = at - column;
    return (pair_weights){column, greater(pair->height - pair->slope * past, splat(0)),
                          greater(pair->height - pair->slope * (1 - past), splat(0))};
}

ALWAYS_INLINE pair_weights weigh_anywhere(const column_pair *pair, vreal at, bool has_others) {
    // Rounding comes first, so that all of a view's pairs agree on where they start.
    vreal wanted = round_down(at + pair->lead) + pair->skip;
    vreal column = clamp(wanted, pair->lowest, pair->highest);
    vreal near = greater(pair->height - pair->slope * magnitude(at - column), splat(0));
    vreal far = greater(pair->height - pair->slope * magnitude(at - column - 1), splat(0));
    if (has_others) {
        // At the detector's ends a pair is moved inwards, onto another pair's columns.
        near = only((column >= wanted) & (column <= wanted + 1), near);
        far = only((column >= wanted - 1) & (column <= wanted), far);
    }
    return (pair_weights){column, near, far};
}

ALWAYS_INLINE void weigh_block(block_weights *weights, const back_job *job,
                               const column_pair *pairs, int64_t count, patch block,
                               const int vectors) {
    for (int64_t p = 0; p < count; p++) {
        const column_pair pair = pairs[p];
        UNROLLED for (int i = 0; i < BLOCK * BLOCK; i += LANES) {
            vwhole voxel = lane_numbers() + i;
            vreal xs = to_real((voxel & (BLOCK - 1)) + (whole)block.x),
                  ys = to_real(voxel / BLOCK + (whole)block.y);
            vreal at = pair.origin + xs * pair.per_x + ys * pair.per_y;
            pair_weights w = pair.is_plain ? weigh_plainly(&pair, at)
                                           : weigh_anywhere(&pair, at, job->beam->pairs > 1);
            *(vwhole *)&weights->offset[p][i] =
                pair.base + to_whole(w.column) * (vectors * (whole)sizeof(vreal));
            store(&weights->near[p][i], w.near);
            store(&weights->far[p][i], w.far);
        }
    }
}

typedef struct {
    const column_pair *pairs;
    int64_t count;
    bool first, last; // among the tile's batches of pairs
} pair_batch;

// `block` is in the tile's coordinates.
ALWAYS_INLINE void back_project_block(const back_job *job, patch area, patch block, real *sums,
                                      const pair_batch *batch, const int vectors) {
    const int64_t depth = (int64_t)vectors * LANES, nx = job->beam->nx;
    const tf_sink *sink = &job->call->sink;
    const int64_t nz = sink->below + job->beam->nz + sink->above;
    int64_t groups = tf_ceil_div(batch->count, NEAR_PAIRS),
            each = tf_ceil_div(batch->count, groups);
    int64_t corner =
        ((area.y + block.y) * nx + area.x + block.x) * nz + sink->below + job->slices.first;
    const int together = vectors > 2 ? 1 : vectors == 2 && LANES < 16 ? BLOCK / 2 : BLOCK;
    block_weights weights;
    for (int64_t g = 0, first = 0; first < batch->count; g++, first += each) {
        int64_t count = tf_min(each, batch->count - first);
        weigh_block(&weights, job, batch->pairs + first, count, block, vectors);
        for (int64_t y = 0; y < block.height; y++) {
            for (int64_t x = 0; x < block.width; x += together) {
                int64_t i = y * BLOCK + x;
                for (int64_t s = g; batch->last && s < sink->stream_count; s += groups)
                    UNROLLED for (int64_t n = 0; n < together; n++) prefetch_vectors(
                        (const real *)sink->streams[s] + corner + (y * nx + x + n) * nz, vectors);
                terms views = {&weights.offset[0][i],
                               &weights.near[0][i],
                               &weights.far[0][i],
                               (int64_t)BLOCK * BLOCK,
                               count,
                               depth,
                               NULL};
                if (together > 1)
                    add_row_terms(sums + i * depth, batch->first && g == 0, job->strips, views,
                                  together, vectors);
                else
                    add_terms(sums + i * depth, batch->first && g == 0, job->strips, views,
                              vectors);
            }
        }
    }
}

static void emit_block(const back_job *job, patch area, patch block, const real *sums) {
    int64_t depth = (int64_t)job->slices.vectors * LANES, x = area.x + block.x,
            y = area.y + block.y;
    tf_emit_tile(job->call, &(tf_tile){{job->slices.first, y, x},
                                       {job->slices.first + job->slices.count, y + block.height,
                                        x + block.width},
                                       sums,
                                       {1, BLOCK * depth, depth},
                                       omp_get_thread_num()});
}

ALWAYS_INLINE void back_project_tile(const back_job *job, patch area, const int vectors) {
    int64_t each = job->beam->pairs, views = job->call->count, total = views * each,
            batches = tf_ceil_div(total, FAR_PAIRS);
    column_pair pairs[FAR_PAIRS];
    for (int64_t b = 0; b < batches; b++) {
        int64_t first = total * b / batches, offset = 0;
        pair_batch batch = {pairs, total * (b + 1) / batches - first, b == 0, b == batches - 1};
        for (int64_t p = 0, slot = 0; p < batch.count; p++) {
            if (!p || (first + p) % each == 0)
                offset = copy_strip(job, area, (first + p) / each, slot++, vectors);
            pairs[p] = pair_at(job, area, first + p, offset);
        }
        int64_t coming = batch.last ? 0 : (first + batch.count) / each,
                unneeded = tf_min(coming + tf_ceil_div(batch.count, each), views);
        real *sums = job->sums;
        for (int64_t y = 0; y < area.height; y += BLOCK) {
            for (int64_t x = 0; x < area.width; x += BLOCK) {
                patch block = {x, y, tf_min(BLOCK, area.width - x), tf_min(BLOCK, area.height - y)};
                if (coming < unneeded && vectors <= 2)
                    prefetch_strip(job, batch.last ? job->coming : area, coming++, vectors);
                back_project_block(job, area, block, sums, &batch, vectors);
                if (batch.last)
                    emit_block(job, area, block, sums);
                sums += batches > 1 ? BLOCK * BLOCK * vectors * LANES : 0;
            }
        }
    }
}

#define COPY(vectors)                                                                              \
    static void back_project_tile_##vectors(back_job job, patch area) {                            \
        back_project_tile(&job, area, vectors);                                                    \
    }
EACH_COUNT(COPY)
#undef COPY
#define NAME(vectors) [vectors] = back_project_tile_##vectors,
static void (*const back_loops[])(back_job, patch) = {EACH_COUNT(NAME)};
#undef NAME

static void back(const tf_parallel *beam, const tf_call *call) {
    int64_t depth = widest_chunk(beam), chunks = chunk_count(beam),
            across = tf_ceil_div(beam->nx, TILE);
    back_job job = {beam, call,
                    .sums = (real *)call->scratch +
                            omp_get_thread_num() * tf_back_columns(beam) * depth};
    job.strips = job.sums + (int64_t)TILE * TILE * depth;
#pragma omp for schedule(static)
    for (int64_t task = 0; task < tile_count(beam) * chunks; task++) {
        // A row of tiles takes one chunk at a time, and finds half of its columns in cache.
        int64_t tile = task / across / chunks * across + task % across;
        job.slices = chunk_at(beam, task / across % chunks);
        job.column_bytes = job.slices.vectors * (int64_t)sizeof(vreal);
        job.coming = tile_at(beam, tile + 1);
        back_loops[job.slices.vectors](job, tile_at(beam, tile));
    }
}

void TF_VARIANT(tf_stack_project)(const tf_operator *op, const tf_call *call) {
#pragma omp parallel num_threads(tf_threads_for(call, tf_elements(op->image) * call->count))
    (call->adjoint ? back : forward)(op->self, call);
}
