#include "io/fields.h"

#include <math.h>

#include "base/ranks.h"
#include "base/statistics.h"
#include "io/zingers.h"

// Frames are compared in groups to find zingers. The last group takes the remainder, so that it has
// at least the three that a median needs.
enum { GROUP = 5, LARGEST_GROUP = 7 };
// A smaller relative change between flats is not worth a warning.
static const double least_drift = 0.01;

typedef struct {
    tf_context *ctx;
    const tf_source *frames;
    tf_field_request request;
    int64_t count, size;
    double *room; // for a group of frames
} reader;

// One frame alone has its first axis where a stack has its frames.
static void read_frame(const reader *r, int64_t index, double *values) {
    tf_span rows = r->request.rows, columns = r->request.columns, one = {0, 1, 1};
    int rank = r->frames->shape.rank;
    r->frames->read(r->ctx, r->frames,
                    rank == r->request.scan->shape.rank ? (tf_span[]){{index, 1, 1}, rows, columns}
                    : rank == 2                         ? (tf_span[]){rows, one, columns}
                                                        : (tf_span[]){columns, one, one},
                    values);
}

// With too few frames to compare, a zinger shows only against its neighbours.
static void clean_alone(const reader *r, double *frame) {
    double *marked = r->room + (LARGEST_GROUP - 1) * r->size, level = 0;
    int64_t columns = r->request.columns.count;
    for (int64_t i = 0; i < r->size; i++)
        level += frame[i] / (double)r->size;
    for (int64_t i = 0; i < r->size; i++)
        marked[i] = frame[i] > 0 ? frame[i] / level : NAN;
    tf_mark_zingers((tf_frame_view){marked, r->request.rows.count, columns});
    for (int64_t i = 0; i < r->size && columns > 1; i++) {
        double left = frame[i % columns ? i - 1 : i + 1],
               right = frame[(i + 1) % columns ? i + 1 : i - 1];
        frame[i] = isnan(marked[i]) && frame[i] > 0 ? fmin(left, right) : frame[i];
    }
}

typedef struct {
    double *steps;              // by frame: how far it differs from the one before
    double *previous, *highest; // by pixel
} survey;

static void note_frame(const reader *r, const survey *s, int64_t index, const double *frame) {
    for (int64_t i = 0; i < r->size; i++) {
        s->steps[index] += fabs(frame[i] - s->previous[i]);
        s->previous[i] = frame[i];
        s->highest[i] = frame[i] > s->highest[i] ? frame[i] : s->highest[i];
    }
}

// Where many pixels stand out, it is the beam that changed.
static int64_t count_zingers(const reader *r, const double *sum, const double *highest) {
    int64_t count = 0;
    for (int64_t i = 0; i < r->size && r->count > 1; i++) {
        double others = fabs(sum[i] - highest[i]) / (double)(r->count - 1);
        count += highest[i] > 2 * others + 10 * sqrt(others) + 100;
    }
    return count < r->size / 8 ? count : 0;
}

// Adds the frames from `first` to before `end` to the sum. `seen` may be NULL.
static void add_frames(const reader *r, int64_t first, int64_t end, double *sum,
                       const survey *seen) {
    for (int64_t count; first < end; first += count) {
        count = !r->request.removes_zingers    ? 1
                : end - first <= LARGEST_GROUP ? end - first
                                               : GROUP;
        for (int64_t f = 0; f < count; f++)
            read_frame(r, first + f, r->room + f * r->size);
        if (count >= 3)
            tf_clean_series(r->room, count, r->size);
        for (int64_t f = 0; f < count; f++) {
            double *frame = r->room + f * r->size;
            if (r->request.removes_zingers && count < 3)
                clean_alone(r, frame);
            for (int64_t i = 0; i < r->size; i++)
                sum[i] += frame[i];
            if (seen)
                note_frame(r, seen, first + f, frame);
        }
    }
}

// Where a file does not say when its flats were taken, those after the scan start at the one step
// that is far larger than the others. 0 if there is none.
static int64_t find_break(const reader *r, double *steps) {
    if (r->count < 3)
        return 0;
    if (r->request.shares_rows)
        tf_all_reduce(r->ctx, steps, r->count, TF_FLOAT64);
    int64_t largest = 1;
    for (int64_t f = 1; f < r->count; f++)
        largest = steps[f] > steps[largest] ? f : largest;
    double size = steps[largest];
    return size > 2 * tf_quantile(steps + 1, r->count - 1, 0.45) && size > 1.5 * steps[r->count - 2]
               ? largest
               : 0;
}

static tf_field read_series(const reader *r, const int64_t *moments) {
    tf_field field = {r->size, .moments = TF_NEW(r->ctx, double, r->count)};
    for (int64_t f = 0; f < r->count; f++)
        if (f == 0 || moments[f] != moments[f - 1])
            field.moments[field.count++] = (double)moments[f] - 0.5;
    double *mean = field.means = tf_buffer(r->ctx, field.count * r->size * (int64_t)sizeof *mean);
    for (int64_t first = 0, end = 0; first < r->count; first = end, mean += r->size) {
        while (end < r->count && moments[end] == moments[first])
            end++;
        add_frames(r, first, end, mean, NULL);
        for (int64_t i = 0; i < r->size; i++)
            mean[i] /= (double)(end - first);
    }
    return field;
}

// Noise shows in the second differences of two series' ratio, and a drift hardly does.
static double drift_of(const tf_field *field) {
    double largest = 0;
    for (int s = 1; s < field->count; s++) {
        const double *a = field->means, *b = a + s * field->size;
        double change = 0, noise = 0, level = 0;
        for (int64_t i = 1; i + 1 < field->size; i++) {
            change += pow(a[i] - b[i], 2);
            noise += pow(a[i - 1] - b[i - 1] - 2 * (a[i] - b[i]) + a[i + 1] - b[i + 1], 2) / 6;
            level += pow((a[i] + b[i]) / 2, 2);
        }
        if (change > 3 * noise && change > least_drift * least_drift * level)
            largest = fmax(largest, sqrt(change / level));
    }
    return largest;
}

static const int64_t *moments_of(const reader *r, double *steps) {
    if (r->frames->moments)
        return r->frames->moments;
    int64_t *moments = TF_NEW(r->ctx, int64_t, r->count), late = find_break(r, steps);
    late = late || !r->request.follows_drift ? late : r->count / 2;
    for (int64_t f = late; late && f < r->count; f++)
        moments[f] = r->request.scan->shape.dim[0];
    return moments;
}

tf_field tf_read_field(tf_context *ctx, const tf_source *frames, tf_field_request request,
                       double otherwise) {
    int64_t size = request.rows.count * request.columns.count;
    tf_field field = {size, 1, .means = tf_buffer(ctx, size * (int64_t)sizeof(double))};
    for (int64_t i = 0; i < size && !frames; i++)
        field.means[i] = otherwise;
    if (!frames)
        return field;
    reader r = {ctx,
                frames,
                request,
                frames->shape.rank == request.scan->shape.rank ? frames->shape.dim[0] : 1,
                size,
                tf_buffer(ctx, (request.removes_zingers ? LARGEST_GROUP : 1) * size *
                                   (int64_t)sizeof(double))};
    double *pixels = tf_buffer(ctx, 2 * size * (int64_t)sizeof *pixels);
    survey seen = {TF_NEW(ctx, double, r.count), pixels, pixels + size};
    add_frames(&r, 0, r.count, field.means, &seen);
    field.zingers = count_zingers(&r, field.means, seen.highest);
    tf_release(ctx, pixels);
    for (int64_t i = 0; i < size; i++)
        field.means[i] /= (double)r.count;
    const int64_t *moments = moments_of(&r, seen.steps);
    if (moments[0] != moments[r.count - 1]) {
        tf_field series = read_series(&r, moments);
        series.zingers = field.zingers;
        field.drift = series.drift = drift_of(&series);
        tf_release(ctx, request.follows_drift ? field.means : series.means);
        field = request.follows_drift ? series : field;
    } else if (request.follows_drift) {
        tf_refuse(ctx, frames->request.place,
                  "'interpolate-flats' needs flats from before and after some projections, but %s "
                  "has only one series",
                  frames->request.path);
    }
    tf_release(ctx, r.room);
    return field;
}

tf_blend tf_field_at(const tf_field *field, int64_t view) {
    int next = 1;
    while (next < field->count - 1 && field->moments[next] < (double)view)
        next++;
    const double *before = field->means + (next - 1) * field->size;
    if (field->count == 1)
        return (tf_blend){before, before, 0};
    double late = ((double)view - field->moments[next - 1]) /
                  (field->moments[next] - field->moments[next - 1]);
    return (tf_blend){before, before + field->size, fmin(fmax(late, 0), 1)};
}
