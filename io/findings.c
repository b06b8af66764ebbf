#include "io/findings.h"

#include <math.h>

#include "base/statistics.h"

enum {
    REACH = 5,        // neighbours on each side, whose median outvotes a short loss of beam
    FEWEST_VIEWS = 8, // fewer give no usual brightness
};

// A view is compared with its neighbours, and with the whole scan in case they are dark too.
bool *tf_find_dark_views(tf_context *ctx, const double *brightness, int64_t count) {
    bool *is_dark = TF_NEW(ctx, bool, count);
    if (count < FEWEST_VIEWS)
        return is_dark;
    double *ratios = TF_NEW(ctx, double, count), *sorted = TF_NEW(ctx, double, count);
    for (int64_t v = 0; v < count; v++) {
        int64_t first = tf_max(v - REACH, 0), near = tf_min(v + REACH + 1, count) - first;
        double usual = tf_quantile(
            memcpy(sorted, brightness + first, (size_t)near * sizeof *sorted), near, 0.5);
        ratios[v] = usual > 0 ? brightness[v] / usual : 0;
    }
    double usual =
        tf_quantile(memcpy(sorted, brightness, (size_t)count * sizeof *sorted), count, 0.7);
    for (int64_t v = 0; v < count; v++)
        sorted[v] = fabs(ratios[v] - 1);
    double lowest = fmin(0.7, 1 - 10 * tf_quantile(sorted, count, 0.7));
    for (int64_t v = 0; v < count; v++)
        is_dark[v] = ratios[v] < lowest || brightness[v] < 0.03 * usual;
    return is_dark;
}

const char *tf_dark_views_text(tf_context *ctx, const tf_findings *findings) {
    tf_text text = {.ctx = ctx};
    TF_EACH (view, findings->dark_views)
        tf_print(&text, "%s%lld", text.length ? " " : "", (long long)*view);
    return tf_string(&text);
}

// A view is dark only if it is so in every slab.
void tf_add_findings(tf_context *ctx, tf_findings *all, const tf_findings *more, bool is_first) {
    tf_findings sum = {all->filled + more->filled, all->zingers + more->zingers,
                       .drift = fmax(all->drift, more->drift)};
    TF_EACH (view, more->dark_views) {
        bool was_dark = is_first;
        TF_EACH (earlier, all->dark_views)
            was_dark |= *earlier == *view;
        if (was_dark)
            TF_PUSH(ctx, sum.dark_views, *view);
    }
    *all = sum;
}

void tf_report_findings(tf_context *ctx, tf_request request, const tf_findings *found) {
    if (found->filled)
        tf_warn(ctx, request.place,
                "%lld pixel%s of %s had no finite, positive transmission, and took the mean of the "
                "neighbours",
                (long long)found->filled, found->filled == 1 ? "" : "s", request.path);
    if (found->dark_views.count)
        tf_warn(ctx, request.place,
                "some views of %s are far darker than the others, as when the shutter is closed; "
                "skip-views=\"%.900s\" leaves them out",
                request.path, tf_dark_views_text(ctx, found));
    if (found->zingers)
        tf_warn(ctx, request.place,
                "%s has pixels that are far brighter than their neighbours, and will leave "
                "streaks; remove-zingers=\"true\" replaces them",
                request.path);
    if (found->drift > 0)
        tf_warn(ctx, request.place,
                "the flats of %s change by %.2g %% during the scan, which will leave rings; "
                "interpolate-flats=\"true\" follows the change",
                request.path, 100 * found->drift);
}
