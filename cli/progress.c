#include <math.h>
#include <stdio.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include "cli/cli.h"

// In characters, so that the line fits a terminal of 80.
enum { BAR_WIDTH = 20 };
// In seconds. The first and the last record are always shown.
static const double bar_interval = 0.08, line_interval = 0.5;

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

cli_progress cli_new_progress(void) {
    return (cli_progress){.is_terminal = isatty(STDERR_FILENO)};
}

void cli_end_progress(cli_progress *state) {
    if (state && state->has_bar) {
        fputc('\n', stderr);
        state->has_bar = false;
    }
}

void cli_show_warning(const char *message, void *state) {
    cli_end_progress(state);
    fprintf(stderr, "tomofuse: warning: %s\n", message);
}

// `done` is the fraction that the elapsed time has brought, which is less after a resume.
static void write_time(char *text, size_t size, const tf_progress *progress, double elapsed,
                       double done) {
    long left = done > 0 ? lround(fmin(elapsed * (1 - progress->fraction) / done, 1e9)) : -1;
    if (progress->last || left < 0)
        snprintf(text, size, "%.2f s", progress->seconds);
    else if (left < 3600)
        snprintf(text, size, "%ld:%02ld left", left / 60, left % 60);
    else
        snprintf(text, size, "%ld:%02ld:%02ld left", left / 3600, left / 60 % 60, left % 60);
}

static void draw_bar(cli_progress *state, const tf_progress *progress, const char *time) {
    char bar[BAR_WIDTH + 1] = {0}, line[256];
    for (int i = 0; i < BAR_WIDTH; i++)
        bar[i] = i + 1 <= progress->fraction * BAR_WIDTH ? '#' : '.';
    bool has_distance = isfinite(progress->distance);
    if (progress->slabs)
        snprintf(line, sizeof line, "%s [%s] slab %d of %d, %.1f passes, %s", progress->title, bar,
                 progress->slab, progress->slabs, progress->passes, time);
    else
        snprintf(line, sizeof line, "%s [%s] %.1f passes, %s %.*g, %s", progress->title, bar,
                 progress->passes, has_distance ? "distance" : "objective", has_distance ? 2 : 6,
                 has_distance ? progress->distance : progress->objective, time);
    // A line that wrapped could not be drawn over.
    struct winsize window;
    int width = ioctl(STDERR_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col > 1
                    ? window.ws_col - 1
                    : 79;
    fprintf(stderr, "\r%.*s\033[K", width, line);
    state->has_bar = true;
    if (progress->last)
        cli_end_progress(state);
}

// Between records only the distance is current.
static void write_line(const tf_progress *progress, const char *time) {
    bool is_current =
        progress->recorded || progress->last || (!isfinite(progress->distance) && !progress->slabs);
    fprintf(stderr, "%s: ", progress->title);
    if (progress->slabs)
        fprintf(stderr, "slab %d of %d, ", progress->slab, progress->slabs);
    fprintf(stderr, "iteration %lld, %.2f passes", (long long)progress->iteration,
            progress->passes);
    if (is_current && !isnan(progress->objective))
        fprintf(stderr, ", objective %.7g", progress->objective);
    if (is_current && !isnan(progress->nrmse))
        fprintf(stderr, ", nrmse %.4g", progress->nrmse);
    if (isfinite(progress->distance))
        fprintf(stderr, ", estimated distance %.3g", progress->distance);
    fprintf(stderr, ", %s\n", time);
}

void cli_show_progress(const tf_progress *progress, void *argument) {
    cli_progress *state = argument;
    double moment = now();
    bool first = (progress->iteration == 0 && progress->slab <= 1) ||
                 strncmp(state->solver, progress->solver, sizeof state->solver - 1) != 0;
    if (first) {
        state->started = moment;
        state->started_fraction = fmax(progress->fraction, 0);
        snprintf(state->solver, sizeof state->solver, "%s", progress->solver);
    }
    bool due = state->is_terminal
                   ? moment - state->shown_at > bar_interval
                   : (progress->recorded || isfinite(progress->distance) || progress->slabs) &&
                         moment - state->shown_at > line_interval;
    if (!first && !progress->last && !due)
        return;
    state->shown_at = moment;
    char time[48];
    write_time(time, sizeof time, progress, moment - state->started,
               progress->fraction - state->started_fraction);
    if (state->is_terminal)
        draw_bar(state, progress, time);
    else
        write_line(progress, time);
}
