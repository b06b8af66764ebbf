// A solver's history, as the group /history/ID of an HDF5 file.
#include <math.h>

#include "engine/files/files.h"

// The columns that come from tf_progress. The first is whole numbers.
static const struct {
    const char *name;
    size_t offset;
} columns[] = {{"iteration", offsetof(tf_progress, iteration)},
               {"objective", offsetof(tf_progress, objective)},
               {"passes", offsetof(tf_progress, passes)},
               {"work", offsetof(tf_progress, work)},
               {"seconds", offsetof(tf_progress, seconds)},
               {"nrmse", offsetof(tf_progress, nrmse)}};

static bool has_column(const tf_history *history, int column) {
    return tf_same(columns[column].name, "nrmse")
               ? history->has_nrmse
               : !tf_same(columns[column].name, "objective") || history->has_objective;
}

void tf_save_history(tf_context *ctx, tf_output_file *file, const char *id,
                     const tf_history *history) {
    int64_t count = history->records.count;
    char *values = tf_buffer(ctx, 8 * count);
    for (int c = 0; c < TF_COUNT(columns); c++) {
        if (!has_column(history, c))
            continue;
        for (int64_t r = 0; r < count; r++)
            memcpy(values + 8 * r, (const char *)&history->records.at[r] + columns[c].offset, 8);
        tf_write_column(file, tf_format(ctx, "/history/%s/%s", id, columns[c].name),
                        c ? TF_FLOAT64 : TF_INT64, values, count);
    }
    tf_release(ctx, values);
    if (history->stride > 1 && history->has_objective)
        tf_write_numbers(file, tf_format(ctx, "/history/%s/objective", id), "record_stride",
                         &history->stride, 0);
    TF_EACH (series, history->measures)
        tf_write_column(file, tf_format(ctx, "/history/%s/%s", id, series->name), TF_FLOAT64,
                        series->values.at, count);
    tf_write_column(file, tf_format(ctx, "/history/%s/subset", id), TF_INT32, history->subsets,
                    history->iterations);
}

bool tf_read_history(tf_context *ctx, const tf_stored *file, const char *id, tf_history *history) {
    const char *solver = tf_intern_text(ctx, id);
    int64_t count = -1;
    for (int c = 0; c < TF_COUNT(columns); c++) {
        if (!has_column(history, c))
            continue;
        char *values = tf_read_column(file, tf_format(ctx, "/history/%s/%s", id, columns[c].name),
                                      c ? TF_FLOAT64 : TF_INT64, &count);
        for (int64_t r = 0; r < count; r++) {
            if (c == 0)
                TF_PUSH(ctx, history->records,
                        (tf_progress){.solver = solver,
                                      .objective = NAN,
                                      .nrmse = NAN,
                                      .fraction = -1,
                                      .recorded = true,
                                      .distance = NAN});
            memcpy((char *)&history->records.at[r] + columns[c].offset, values + 8 * r, 8);
        }
        tf_release(ctx, values);
    }
    if (count < 1)
        return false;
    TF_EACH (series, history->measures) {
        double *values = tf_read_column(file, tf_format(ctx, "/history/%s/%s", id, series->name),
                                        TF_FLOAT64, &count);
        for (int64_t r = 0; r < count; r++)
            TF_PUSH(ctx, series->values, values[r]);
        tf_release(ctx, values);
    }
    history->iterations = -1;
    history->subsets = tf_read_column(file, tf_format(ctx, "/history/%s/subset", id), TF_INT32,
                                      &history->iterations);
    history->subset_room = history->iterations;
    return true;
}
