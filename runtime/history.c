#include "runtime/history.h"

#include <math.h>
#include <string.h>

#include "base/array.h"

// Growth is measured in units of the starting objective.
static const double far = 10, very_far = 1e4, beyond_doubt = 1e8;
enum {
    STEADY_RECORDS = 6, // so many rises, each larger than the last, are divergence and not noise
    RECENT_RECORDS = 6, // among the last so many records,
    HIGH_RECORDS = 3,   // so many that are very far up are no passing spike
};

void tf_add_subset(tf_context *ctx, tf_history *history, int32_t subset) {
    if (history->iterations == history->subset_room) {
        history->subset_room = 4 * history->subset_room + 1024;
        int32_t *larger = tf_buffer(ctx, history->subset_room * (int64_t)sizeof *larger);
        if (history->subsets) {
            memcpy(larger, history->subsets, (size_t)history->iterations * sizeof *larger);
            tf_release(ctx, history->subsets);
        }
        history->subsets = larger;
    }
    history->subsets[history->iterations++] = subset;
}

// Each of the last records rose by more than the one before, over several passes.
static bool grows_steadily(const tf_history *history) {
    const tf_progress *last = &history->records.at[history->records.count - 1], *at = last;
    while (at - history->records.at >= 2 &&
           at[0].objective - at[-1].objective >= at[-1].objective - at[-2].objective &&
           at[-1].objective > at[-2].objective)
        if (last - --at >= STEADY_RECORDS - 1 && last->passes - at[-1].passes >= 3)
            return true;
    return false;
}

bool tf_has_diverged(const tf_history *history, double at_zero) {
    const tf_progress *records = history->records.at, *last = &records[history->records.count - 1];
    // An infinite objective only says that the iterate is outside the domain, as a start may be.
    while (records < last &&
           (!isfinite(records->objective) || (records->objective == 0 && at_zero == 0)))
        records++;
    double start = records->objective,
           scale = fmax(fabs(start), isfinite(at_zero) ? fabs(at_zero) : 0);
    double growth = (last->objective - start) / scale;
    if (records == last || !isfinite(growth) || growth < far)
        return false;
    int high = 0;
    for (int back = 0; back < RECENT_RECORDS && last - back > records; back++)
        high += isfinite(last[-back].objective) && last[-back].objective - start > very_far * scale;
    bool is_late = last->passes - records->passes >= 3;
    return grows_steadily(history) ||
           (is_late && (high >= HIGH_RECORDS || (last->last && growth > very_far))) ||
           (last->last && growth > beyond_doubt);
}
