// The Fourier projector's three sweeps, with one slice in each lane: over the image's rows, the
// grid's columns, and the views. The adjoint takes each step back, in the reverse order.
//
// Two real rows, or two views, are the parts of one complex transform. The whole grid is never
// held: each column is transformed, and gives its share to the lines, while it is in cache.
#include "operators/fourier/fft.h"
#include "operators/parallel/gridding.h"

enum {
    TAPS = TF_GRID_TAPS,
    SIDE = TAPS / 2,
    PIECE = TF_GRID_PIECE,
    PHASE_SHIFT = TF_GRID_POINT - __builtin_ctz(TF_GRID_PHASES),
    AHEAD = 8, // elements between a prefetch and its use
};
#define HALF_STEP (INT64_C(1) << (TF_GRID_POINT - 1))

// The samples of a line that the window of the column in hand covers.
typedef struct {
    int32_t first, last;
} cursor;

typedef struct {
    const tf_operator *op;
    const tf_gridding *g;
    const tf_call *call;
    tf_gridding_room room;
    int64_t first, count; // of the slices in flight
    int vectors;
    vcomplex *spectrum, *samples; // shared by the threads
    vcomplex *points;
    cursor *cursors;
    real *tile;
} worker;

static vcomplex *points_of(const worker *w, int vector) {
    return w->points + vector * w->room.points;
}

static vcomplex *column_of(const worker *w, int vector, int64_t column) {
    return w->spectrum + vector * w->room.spectrum + column * w->room.column_pitch;
}

static vcomplex *samples_of(const worker *w, int vector, int64_t view) {
    return w->samples + vector * w->room.samples + view * w->room.view_pitch;
}

static const tf_radial_line *line_of(const worker *w, int64_t view) {
    return &w->g->lines[tf_view_index(w->call, view)];
}

static void clear(vcomplex *points, int64_t count) {
    for (int64_t i = 0; i < count; i++) {
        points[i] = (vcomplex){0};
        // This keeps the loop from becoming memset, whose stores would bypass the cache.
        __asm__("" : : : "memory");
    }
}

// Of an index that is less than a length from the range.
ALWAYS_INLINE int64_t wrapped(int64_t index, int64_t length) {
    return index < 0 ? index + length : index >= length ? index - length : index;
}

// Where element i of `count` lies in digit-reversed order, with the middle one at 0.
ALWAYS_INLINE int64_t place_of(const tf_fft *plan, int64_t i, int64_t count) {
    return plan->place[wrapped(i - count / 2, plan->length)];
}

ALWAYS_INLINE vreal load_slices(const real *from, int64_t stride, int64_t count) {
    if (stride == 1 && count >= LANES)
        return load(from);
    vreal padded;
    copy_padded((real *)&padded, from, stride, tf_min(count, LANES), LANES);
    return padded;
}

// Twice the spectra of a transform's real and imaginary parts, at one frequency.
ALWAYS_INLINE void split_pair(const vcomplex *points, int64_t at, int64_t length, vcomplex *pair) {
    vcomplex a = points[at], b = points[at ? length - at : 0];
    pair[0] = (vcomplex){a.re + b.re, a.im - b.im};
    pair[1] = (vcomplex){a.im + b.im, b.re - a.re};
}

// The adjoint of that.
ALWAYS_INLINE void join_pair(vcomplex *points, int64_t at, int64_t length, const vcomplex *pair) {
    vcomplex a = pair[0], b = pair[1], *opposite = &points[at ? length - at : 0];
    points[at] = sum_of(points[at], (vcomplex){a.re - b.im, a.im + b.re});
    *opposite = sum_of(*opposite, (vcomplex){a.re + b.im, b.re - a.im});
}

// Hands over `count` elements of the tile buffer, which lie along the last axis from `at`.
static void emit(const worker *w, int64_t line, int64_t at, int64_t count, real *piece) {
    bool of_image = w->call->adjoint;
    int64_t depth = (int64_t)w->vectors * LANES;
    int z = of_image ? 0 : 1;
    tf_tile tile = {.lo = {line, line, at},
                    .hi = {line + 1, line + 1, at + count},
                    .data = piece,
                    .stride = {0, 0, depth},
                    .thread = omp_get_thread_num()};
    tile.lo[z] = w->first, tile.hi[z] = w->first + w->count, tile.stride[z] = 1;
    real turned[PIECE * LINE];
    if ((of_image ? w->op->image_layout : w->op->data_layout) == TF_FILE_ORDER) {
        for (int64_t slice = 0; slice < w->count; slice++)
            for (int64_t i = 0; i < count; i++)
                turned[slice * PIECE + i] = piece[i * depth + slice];
        tile.data = turned, tile.stride[z] = PIECE, tile.stride[2] = 1;
    }
    tf_emit_tile(w->call, &tile);
}

static void transform_rows(const worker *w, int64_t y, int vector) {
    const tf_gridding *g = w->g;
    const int64_t *stride = w->call->grid.stride, length = g->along_x.length;
    const real *scale_x = g->scale_x, *scale_y = g->scale_y;
    int64_t second = tf_min(y + 1, g->ny - 1), slices = w->count - (int64_t)vector * LANES;
    const real *row = (const real *)w->call->input +
                      (w->first + (int64_t)vector * LANES) * stride[0] + y * stride[1],
               *next = row + (second - y) * stride[1];
    real upper = scale_y[y] / 2, lower = second > y ? scale_y[second] / 2 : 0;
    for (int64_t x = g->nx; x < length; x++)
        w->points[place_of(&g->along_x, x, g->nx)] = (vcomplex){0};
    for (int64_t x = 0; x < g->nx; x++) {
        __builtin_prefetch(row + tf_min(x + 2 * (int64_t)AHEAD, g->nx - 1) * stride[2], 0, 2);
        __builtin_prefetch(next + tf_min(x + 2 * (int64_t)AHEAD, g->nx - 1) * stride[2], 0, 2);
        w->points[place_of(&g->along_x, x, g->nx)] =
            (vcomplex){load_slices(row + x * stride[2], stride[0], slices) * (scale_x[x] * upper),
                       load_slices(next + x * stride[2], stride[0], slices) * (scale_x[x] * lower)};
    }
    inverse_fft(w->points, &g->along_x, (fetcher){0});
    for (int64_t c = 0; c < g->grid_columns; c++) {
        vcomplex pair[2], *to = column_of(w, vector, c) + y;
        split_pair(w->points, wrapped(c - SIDE, length), length, pair);
        UNROLLED for (int i = 0; i < 2; i++) {
            store_past_cache(&to[i].re, pair[i].re);
            store_past_cache(&to[i].im, pair[i].im);
        }
    }
}

static void prefetch_streams(const worker *w, int64_t y, int64_t x) {
    const tf_sink *sink = &w->call->sink;
    int64_t nz = sink->below + w->g->nz + sink->above;
    int64_t at = (y * w->g->nx + x) * nz + sink->below + w->first;
    for (int s = 0; s < sink->stream_count; s++)
        __builtin_prefetch((const real *)sink->streams[s] + at, 0, 2);
}

static void restore_rows(const worker *w, int64_t y) {
    const tf_gridding *g = w->g;
    const real *scale_x = g->scale_x, *scale_y = g->scale_y;
    int64_t length = g->along_x.length, depth = (int64_t)w->vectors * LANES;
    for (int v = 0; v < w->vectors; v++) {
        clear(points_of(w, v), length);
        for (int64_t c = 0; c < g->grid_columns; c++) {
            prefetch_vectors((real *)(column_of(w, v, tf_min(c + AHEAD, g->grid_columns - 1)) + y),
                             4);
            join_pair(points_of(w, v), wrapped(c - SIDE, length), length, column_of(w, v, c) + y);
        }
        fft(points_of(w, v), &g->along_x, (fetcher){0});
    }
    for (int64_t row = y; row < tf_min(y + 2, g->ny); row++) {
        for (int64_t start = 0; start < g->nx; start += PIECE) {
            int64_t count = tf_min(PIECE, g->nx - start);
            for (int64_t x = start; x < start + count; x++) {
                if (w->op->image_layout != TF_FILE_ORDER)
                    prefetch_streams(w, row, x);
                for (int v = 0; v < w->vectors; v++) {
                    const vcomplex *point = &points_of(w, v)[place_of(&g->along_x, x, g->nx)];
                    store(w->tile + (x - start) * depth + (int64_t)v * LANES,
                          (row == y ? point->re : point->im) * (scale_x[x] * scale_y[row] / 2));
                }
            }
            emit(w, row, start, count, w->tile);
        }
    }
}

// How many of the line's samples have a window that starts before the column.
static int32_t samples_before(const tf_radial_line *line, int64_t column) {
    int64_t edge = column * 2 * HALF_STEP - HALF_STEP;
    return (int32_t)(edge <= 0      ? 0
                     : line->step_x ? tf_min(tf_ceil_div(edge, line->step_x), line->samples)
                                    : line->samples);
}

ALWAYS_INLINE int32_t advanced(int32_t k, const tf_radial_line *line, int64_t column) {
    while (k < line->samples && (k * line->step_x + HALF_STEP) >> TF_GRID_POINT < column)
        k++;
    return k;
}

typedef real taps __attribute__((vector_size(8 * sizeof(real)), aligned(4), may_alias));

// The window's table at a position, and how far that lies towards the next entry.
ALWAYS_INLINE const real *window_at(const tf_gridding *g, int64_t position, real *beyond) {
    uint32_t offset = (uint32_t)position;
    *beyond = (real)(int32_t)(offset & ((1U << PHASE_SHIFT) - 1)) * ((real)1 / (1 << PHASE_SHIFT));
    return (const real *)g->window + 16 * (int64_t)(offset >> PHASE_SHIFT);
}

// Between one column and the samples whose windows start at the columns from `oldest` to `newest`.
// `middle` is the column's frequency 0.
ALWAYS_INLINE void grid_column(const worker *w, int vector, vcomplex *middle, int64_t column,
                               int64_t oldest, int64_t newest, const bool adjoint) {
    const tf_gridding *g = w->g;
    for (int64_t view = 0; view < w->call->count; view++) {
        const tf_radial_line line = *line_of(w, view);
        vcomplex *samples = samples_of(w, vector, view);
        cursor at = {advanced(w->cursors[view].first, &line, oldest),
                     advanced(w->cursors[view].last, &line, newest + 1)};
        w->cursors[view] = at;
        int64_t coming = tf_min(view + 2, w->call->count - 1);
        for (int64_t k = w->cursors[coming].first;
             k < tf_min(w->cursors[coming].last + 2, w->cursors[coming].first + 12); k++)
            prefetch_vectors((real *)(samples_of(w, vector, coming) + k), 2);
        for (int64_t k = at.first; k < at.last; k++) {
            int64_t x = k * line.step_x + HALF_STEP, y = k * line.step_y + HALF_STEP;
            int64_t tap = column - (x >> TF_GRID_POINT);
            real past_x, past_y;
            const real *across = window_at(g, x, &past_x), *down = window_at(g, y, &past_y);
            ALIGNED real weights[8];
            *(taps *)weights = (*(const taps *)down + past_y * *(const taps *)(down + 8)) *
                               (across[tap] + past_x * across[8 + tap]);
            // Broadcasts from memory leave the vector ports to the multiply-adds.
            __asm__("" : "+m"(weights));
            vcomplex *near = middle + (y >> TF_GRID_POINT) - SIDE;
            vcomplex sample = adjoint || tap ? samples[k] : (vcomplex){0};
            UNROLLED for (int t = 0; t < TAPS; t++) {
                if (adjoint)
                    near[t] = sum_of(near[t], scaled(sample, weights[t]));
                else
                    sample = sum_of(sample, scaled(near[t], weights[t]));
            }
            if (!adjoint)
                samples[k] = sample;
        }
    }
}

static void start_cursors(const worker *w, int64_t column) {
    for (int64_t view = 0; view < w->call->count; view++)
        w->cursors[view].first = w->cursors[view].last = samples_before(line_of(w, view), column);
}

static fetcher column_fetcher(const worker *w, int vector, int64_t column) {
    const vcomplex *next = column_of(w, vector, tf_min(column, w->g->grid_columns - 1));
    return (fetcher){(const char *)next, (const char *)(next + w->g->ny)};
}

// Makes the samples whose windows start at these columns, so that no two threads share one.
static void sample_columns(const worker *w, int vector, int64_t first, int64_t last) {
    const tf_gridding *g = w->g;
    int64_t length = g->along_y.length;
    vcomplex *points = w->points + TAPS;
    start_cursors(w, first);
    for (int64_t c = first; c < tf_min(last + TAPS - 1, g->grid_columns); c++) {
        const vcomplex *from = column_of(w, vector, c);
        for (int64_t y = 0; y < length; y++)
            points[place_of(&g->along_y, y, g->ny)] = y < g->ny ? from[y] : (vcomplex){0};
        inverse_fft(points, &g->along_y, column_fetcher(w, vector, c + 1));
        for (int i = 1; i <= SIDE + 1; i++) {
            points[-i] = points[length - i];
            points[length + i - 1] = points[i - 1];
        }
        grid_column(w, vector, points + length / 2, c, c - TAPS + 1, tf_min(c, last - 1), false);
    }
}

static void spread_columns(const worker *w, int vector, int64_t first, int64_t last) {
    const tf_gridding *g = w->g;
    int64_t length = g->along_y.length;
    vcomplex *points = w->points + TAPS;
    start_cursors(w, first - TAPS + 1);
    for (int64_t c = first; c < last; c++) {
        clear(w->points, length + 2 * (int64_t)TAPS);
        grid_column(w, vector, points + length / 2, c, c - TAPS + 1, c, true);
        for (int i = 1; i <= SIDE + 1; i++) {
            points[length - i] = sum_of(points[length - i], points[-i]);
            points[i - 1] = sum_of(points[i - 1], points[length + i - 1]);
        }
        fft(points, &g->along_y, column_fetcher(w, vector, c));
        vcomplex *to = column_of(w, vector, c);
        for (int64_t y = 0; y < g->ny; y++)
            to[y] = points[place_of(&g->along_y, y, g->ny)];
        to[g->ny] = (vcomplex){0};
    }
}

// The factors of a line's samples in turn: the shift to its first column, and its response.
typedef struct {
    const tf_radial_line *line;
    double phase[2], turn[2], wave[2], swing[2];
    int64_t k, bin;
} factors;

static factors first_factor(const tf_radial_line *line) {
    double swing = M_PI * line->width;
    return (factors){
        line, {1, 0}, {cos(line->turn), sin(line->turn)}, {1, 0}, {cos(swing), sin(swing)}, 0, 0};
}

ALWAYS_INLINE void rotate(double z[2], const double by[2]) {
    double re = z[0] * by[0] - z[1] * by[1];
    z[1] = z[0] * by[1] + z[1] * by[0];
    z[0] = re;
}

// Frequency 0 is its own opposite, and so counts half.
ALWAYS_INLINE vcomplex apply_factor(const tf_gridding *g, factors *f, vcomplex sample,
                                    const bool adjoint) {
    double response = f->k ? f->wave[1] / (M_PI * f->line->width * (double)f->k) : 1;
    double size = f->line->gain * response * (f->k ? 1 : 0.5);
    sample = product_of(sample, (real)(size * f->phase[0]),
                        (real)((adjoint ? -size : size) * f->phase[1]));
    rotate(f->phase, f->turn);
    rotate(f->wave, f->swing);
    f->k++;
    f->bin = wrapped(f->bin + f->line->sign, g->along_columns.length);
    return sample;
}

static void finish_views(const worker *w, int64_t first) {
    const tf_gridding *g = w->g;
    int64_t length = g->along_columns.length, depth = (int64_t)w->vectors * LANES,
            last = tf_min(first + 2, w->call->count);
    for (int v = 0; v < w->vectors; v++) {
        clear(points_of(w, v), length);
        for (int64_t view = first; view < last; view++) {
            const vcomplex *samples = samples_of(w, v, view);
            for (factors f = first_factor(line_of(w, view)); f.k < f.line->samples;) {
                int64_t bin = f.bin;
                vcomplex sample = apply_factor(g, &f, samples[f.k], false), none = {0};
                join_pair(
                    points_of(w, v), bin, length,
                    (vcomplex[]){view == first ? sample : none, view == first ? none : sample});
            }
        }
        fft(points_of(w, v), &g->along_columns, (fetcher){0});
    }
    for (int64_t view = first; view < last; view++) {
        const tf_radial_line *line = line_of(w, view);
        for (int64_t start = 0; start < g->columns; start += PIECE) {
            int64_t count = tf_min(PIECE, g->columns - start);
            for (int64_t j = start; j < start + count; j++) {
                bool is_reached = j >= line->first && j < line->last;
                int64_t place = is_reached ? g->along_columns.place[j - line->first] : 0;
                for (int v = 0; v < w->vectors; v++) {
                    const vcomplex *point = &points_of(w, v)[place];
                    store(w->tile + (j - start) * depth + (int64_t)v * LANES, !is_reached ? splat(0)
                                                                              : view == first
                                                                                  ? point->re
                                                                                  : point->im);
                }
            }
            emit(w, view, start, count, w->tile);
        }
    }
}

static void transform_views(const worker *w, int64_t first, int vector) {
    const tf_gridding *g = w->g;
    const int64_t *stride = w->call->grid.stride, length = g->along_columns.length;
    int64_t last = tf_min(first + 2, w->call->count), slices = w->count - (int64_t)vector * LANES;
    clear(w->points, length);
    for (int64_t view = first; view < last; view++) {
        const tf_radial_line *line = line_of(w, view);
        const real *from = (const real *)w->call->input + view * stride[0] +
                           (w->first + (int64_t)vector * LANES) * stride[1];
        for (int64_t j = line->first; j < line->last; j++) {
            vcomplex *point = &w->points[g->along_columns.place[j - line->first]];
            __builtin_prefetch(from + tf_min(j + 2 * (int64_t)AHEAD, line->last - 1) * stride[2], 0,
                               2);
            *(view == first ? &point->re : &point->im) =
                load_slices(from + j * stride[2], stride[1], slices);
        }
    }
    inverse_fft(w->points, &g->along_columns, (fetcher){0});
    for (int64_t view = first; view < last; view++) {
        vcomplex *samples = samples_of(w, vector, view);
        for (factors f = first_factor(line_of(w, view)); f.k < f.line->samples;) {
            vcomplex pair[2], *to = &samples[f.k];
            split_pair(w->points, f.bin, length, pair);
            vcomplex sample = apply_factor(g, &f, view == first ? pair[0] : pair[1], true);
            store_past_cache(&to->re, sample.re);
            store_past_cache(&to->im, sample.im);
        }
    }
}

// The lines crowd the first columns, so threads take blocks as they are free. Each sum has the
// same order whoever makes it.
static void sweep_columns(const worker *w) {
    int64_t columns = w->g->grid_columns, threads = omp_get_num_threads();
    int blocks = (int)tf_min(threads > 1 ? 6 * threads : 1, tf_max(columns / 24, 1));
#pragma omp for schedule(dynamic)
    for (int task = 0; task < blocks * w->vectors; task++) {
        int block = task / w->vectors;
        (w->call->adjoint ? spread_columns : sample_columns)(
            w, task % w->vectors, tf_part_start(columns, block, blocks),
            tf_part_start(columns, block + 1, blocks));
    }
}

static void forward(const worker *w) {
#pragma omp for schedule(dynamic, 4) nowait
    for (int64_t y = 0; y < w->g->ny; y += 2)
        for (int v = 0; v < w->vectors; v++)
            transform_rows(w, y, v);
    finish_stores();
#pragma omp barrier
    sweep_columns(w);
#pragma omp for schedule(static) nowait
    for (int64_t view = 0; view < w->call->count; view += 2)
        finish_views(w, view);
}

static void back(const worker *w) {
#pragma omp for schedule(dynamic) nowait
    for (int64_t view = 0; view < w->call->count; view += 2)
        for (int v = 0; v < w->vectors; v++)
            transform_views(w, view, v);
    finish_stores();
#pragma omp barrier
    sweep_columns(w);
#pragma omp for schedule(static) nowait
    for (int64_t y = 0; y < w->g->ny; y += 2)
        restore_rows(w, y);
}

static void project(const tf_operator *op, const tf_call *call) {
    const tf_gridding *g = op->self;
    worker w = {op, g, call, tf_gridding_room_for(g, call->count, call->threads),
                .spectrum = call->scratch};
    w.samples = w.spectrum + g->vectors * w.room.spectrum;
    w.points = w.samples + g->vectors * w.room.samples + omp_get_thread_num() * w.room.thread;
    w.cursors = (cursor *)points_of(&w, g->vectors);
    w.tile = (real *)(points_of(&w, g->vectors) + w.room.cursors);
    for (; w.first < g->nz; w.first += w.count) {
        w.count = tf_min((int64_t)g->vectors * LANES, g->nz - w.first);
        w.vectors = (int)tf_ceil_div(w.count, LANES);
        (call->adjoint ? back : forward)(&w);
    }
}

void TF_VARIANT(tf_grid_project)(const tf_operator *op, const tf_call *call) {
#pragma omp parallel num_threads(tf_threads_for(call, 16 * tf_elements(op->image)))
    project(op, call);
}
