// LIBSVM's text format: a label and then index:value pairs, on a line for each sample.
#include <strings.h>

#include "io/entries.h"
#include "io/formats.h"
#include "io/lines.h"

typedef struct {
    tf_lines lines;
    tf_entries features, labels;
    int64_t lowest, highest; // of the indices
} reader;

static void read_sample(reader *r, const char *at, bool keep_features) {
    tf_context *ctx = r->lines.ctx;
    int64_t row = r->labels.count, previous = -1;
    if (row == TF_MAX_EXTENT)
        tf_refuse(ctx, r->lines.place, "there are more than %lld samples",
                  (long long)TF_MAX_EXTENT);
    tf_add_entry(ctx, &r->labels, row, 0, tf_take_number(&r->lines, &at, ' ', "a label"));
    if (strncasecmp(at, "qid:", 4) == 0)
        at += strcspn(at, " \t");
    while (*at) {
        int64_t index =
            tf_take_whole(&r->lines, &at, ':', "a feature's index", 0, TF_MAX_EXTENT - 1);
        if (*at++ != ':')
            tf_refuse(ctx, r->lines.place, "expected index:value, but %lld has no ':' after it",
                      (long long)index);
        if (index <= previous)
            tf_refuse(ctx, r->lines.place, "the indices on a line must rise, but %lld follows %lld",
                      (long long)index, (long long)previous);
        double value = tf_take_number(&r->lines, &at, ' ', "a feature's value");
        if (keep_features)
            tf_add_entry(ctx, &r->features, row, index, value);
        previous = index;
        r->lowest = tf_min(r->lowest, index);
        r->highest = tf_max(r->highest, index);
    }
}

tf_source *tf_open_libsvm(tf_context *ctx, tf_request request) {
    if (!tf_same(request.field, "features") && !tf_same(request.field, "labels"))
        tf_refuse(ctx, request.place,
                  "%s is a LIBSVM file, so say field=\"features\" or field=\"labels\"",
                  request.path);
    bool features = tf_same(request.field, "features");
    reader r = {.lines = tf_open_lines(ctx, request), .lowest = 1};
    for (const char *line; (line = tf_next_line(&r.lines, '#'));)
        read_sample(&r, line, features);
    tf_close_lines(&r.lines);
    int64_t rows = r.labels.count;
    if (rows == 0 || (features && !r.features.count))
        tf_refuse(ctx, request.place, "%s has no %s", request.path, rows ? "features" : "samples");
    if (!features)
        return tf_sparse_source(ctx, request, &r.labels, (tf_shape){1, {rows}});
    // Indices count from 1, unless the file uses 0, as scikit-learn's do.
    for (int64_t i = 0; i < r.features.count; i++)
        r.features.at[i].column -= (int32_t)r.lowest;
    tf_release(ctx, r.labels.at);
    return tf_sparse_source(ctx, request, &r.features,
                            (tf_shape){2, {rows, r.highest - r.lowest + 1}});
}
