// Some of a source's views or rows, in any order.
#include "io/source.h"

typedef struct {
    const tf_source *whole;
    const int64_t *picks;
} selection;

// Views that follow each other at even steps are read together.
static void read_views(tf_context *ctx, const tf_source *source, const tf_span box[3],
                       double *values) {
    const selection *s = source->self;
    const int64_t *views = s->picks + box[0].first, step = box[0].step;
    for (int64_t done = 0, run; done < box[0].count; done += run) {
        for (run = 1; done + run < box[0].count &&
                      views[(done + run) * step] == views[done * step] + run * step;)
            run++;
        s->whole->read(ctx, s->whole, (tf_span[]){{views[done * step], run, step}, box[1], box[2]},
                       values + done * box[1].count * box[2].count);
    }
}

static void read_rows(tf_context *ctx, const tf_source *source, const tf_span box[3],
                      double *values) {
    const selection *s = source->self;
    const int64_t *rows = s->picks + box[1].first, columns = box[2].count;
    int64_t first = rows[0], last = rows[0];
    for (int64_t r = 0; r < box[1].count; r++)
        first = tf_min(first, rows[r]), last = tf_max(last, rows[r]);
    tf_span hull = {first, last - first + 1, 1};
    double *stored = tf_buffer(ctx, box[0].count * hull.count * columns * (int64_t)sizeof *stored);
    s->whole->read(ctx, s->whole, (tf_span[]){box[0], hull, box[2]}, stored);
    for (int64_t v = 0; v < box[0].count; v++)
        for (int64_t r = 0; r < box[1].count; r++, values += columns)
            memcpy(values, stored + (v * hull.count + rows[r] - first) * columns,
                   (size_t)columns * sizeof *values);
    tf_release(ctx, stored);
}

tf_source *tf_select(tf_context *ctx, const tf_source *source, int axis, const int64_t *picks,
                     int64_t count) {
    selection *s = TF_NEW(ctx, selection, 1);
    *s = (selection){source, picks};
    tf_source *part = TF_NEW(ctx, tf_source, 1);
    *part = *source;
    part->self = s;
    part->shape.dim[axis] = count;
    part->read = axis ? read_rows : read_views;
    return tf_finish_source(ctx, part);
}

tf_source *tf_turn_upside_down(tf_context *ctx, const tf_source *source) {
    if (!source || source->shape.rank < 2 || source->shape.rank > 3)
        return (tf_source *)source;
    int axis = source->shape.rank - 2;
    int64_t count = source->shape.dim[axis], *rows = TF_NEW(ctx, int64_t, count);
    for (int64_t r = 0; r < count; r++)
        rows[r] = count - 1 - r;
    tf_source *turned = tf_select(ctx, source, axis, rows, count);
    turned->is_upside_down = true;
    return turned;
}
