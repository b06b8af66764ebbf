#include "io/zingers.h"

#include <math.h>

#include "base/shape.h"
#include "base/statistics.h"

// Enough for a quartile to a tenth, and cheap to sort for every frame.
enum { SAMPLES = 255 };

static int64_t reflected(int64_t index, int64_t length) {
    return tf_min(tf_max(index < 0        ? -index
                         : index < length ? index
                                          : 2 * length - 2 - index,
                         0),
                  length - 1);
}

// A marked pixel is negative until the whole frame has been judged. The second brightest neighbour
// sets the bar, so a pair of zingers is found, and an edge or a line is left alone.
static double excess(tf_frame_view f, int64_t row, int64_t column) {
    double near[8], value = f.at[row * f.columns + column];
    int count = 0;
    for (int n = 0; n < 9; n++) {
        int64_t down = f.rows > 1 ? n / 3 - 1 : 0, across = f.rows > 1 ? n % 3 - 1 : n - 4;
        double other = fabs(f.at[reflected(row + down, f.rows) * f.columns +
                                 reflected(column + across, f.columns)]);
        if (n != 4 && across >= -2 && across <= 2 && !isnan(other))
            near[count++] = other;
    }
    if (count < 4)
        return 0;
    double median = tf_quantile(near, count, 0.4), high = near[count - 2];
    // Nothing is much brighter than the open beam, however many neighbours were hit too.
    return value - fmin(1.1 * high + 3 * (high - near[1]), 2 * fmax(median, 1));
}

static bool stands_out(tf_frame_view f, int64_t row, int64_t column, double margin) {
    const double *line = f.at + row * f.columns;
    double dimmer = fmin(fabs(line[reflected(column - 1, f.columns)]),
                         fabs(line[reflected(column + 1, f.columns)]));
    return (line[column] > 1.1 * dimmer + margin || line[column] > 2) &&
           excess(f, row, column) > margin;
}

int64_t tf_mark_zingers(tf_frame_view f) {
    int64_t count = 0;
    for (int64_t i = 0; i < f.rows * f.columns; i++)
        if (stands_out(f, i / f.columns, i % f.columns, 0))
            f.at[i] = -f.at[i], count++;
    for (int64_t i = 0; i < f.rows * f.columns; i++)
        f.at[i] = f.at[i] < 0 ? NAN : f.at[i];
    return count;
}

// About the standard deviation of a[i] - b[i], from a sample.
static double spread(const double *a, const double *b, int64_t size) {
    double gaps[SAMPLES];
    int64_t count = 0;
    for (int64_t i = 0; i < size; i += size / SAMPLES + 1)
        if (!isnan(a[i] - b[i]))
            gaps[count++] = fabs(a[i] - b[i]);
    return count ? tf_quantile(gaps, count, 0.75) / 1.15 : 0;
}

int64_t tf_count_zingers(tf_frame_view f, double level) {
    double margin = 0.15 * level + 5 * spread(f.at, f.at + 1, f.rows * f.columns - 1);
    int64_t count = 0;
    for (int64_t row = 0; row < f.rows; row++) {
        const double *line = f.at + row * f.columns;
        for (int64_t column = 0; column < f.columns; column++) {
            // Nearly every pixel is too like both of its neighbours to need a closer look.
            bool is_plain = column > 0 && column < f.columns - 1 && line[column] <= 2 &&
                            line[column] <= line[column - 1] + margin &&
                            line[column] <= line[column + 1] + margin;
            count += !is_plain && line[column] > margin && stands_out(f, row, column, margin);
        }
    }
    return count;
}

// The bar is each pixel's own, so that it is the same in any part of the frame.
void tf_clean_series(double *frames, int64_t count, int64_t size) {
    for (int64_t i = 0; i < size; i++) {
        double sorted[7], least = INFINITY, most = -INFINITY, total = 0;
        for (int64_t f = 0; f < count; f++) {
            sorted[f] = frames[f * size + i];
            least = fmin(least, sorted[f]), most = fmax(most, sorted[f]), total += sorted[f];
        }
        if (isnan(total) || most < 1.1 * least)
            continue;
        double median = tf_quantile(sorted, count, 0.45);
        double bar = median + 0.1 * fabs(median) + 4 * (median - least) + 4 * sqrt(fabs(median));
        for (int64_t f = 0; f < count; f++)
            frames[f * size + i] = frames[f * size + i] > bar ? median : frames[f * size + i];
    }
}
