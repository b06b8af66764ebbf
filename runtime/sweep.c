// Waiting kernels run as a wavefront. Each lags behind the one before by as much as their stencils
// need, along both outer loop levels, so it finds its inputs still in cache and everything is
// updated in place. The second level is cut into strips, which the threads take in turn, each
// strip following just behind its neighbour.
#include "runtime/sweep.h"

#include <omp.h>
#include <sched.h>
#include <stdatomic.h>
#include <unistd.h>

enum {
    SMALLEST_SHARED = 1 << 15, // elements, below which one thread is quicker
    STENCIL_STRIP = 1 << 13,   // elements of a plane that stay in cache until the next plane
    SMALL_CACHE = 512 << 10,   // bytes
    SHORTEST_RUN = 32 << 10,   // bytes of one array in one plane of a strip
    SPINS_BEFORE_YIELD = 4000,
};

struct tf_progress_mark {
    _Alignas(16) _Atomic int64_t steps;
    char apart[120];
};

static void run_box(tf_job job, tf_range box, double *partial) {
    int64_t end = box.hi[1], strip = job.kernel->is_stencil
                                         ? tf_max(4, STENCIL_STRIP / (box.hi[2] - box.lo[2] + 1))
                                         : end;
    for (; box.lo[1] < end; box.lo[1] = box.hi[1]) {
        box.hi[1] = tf_min(box.lo[1] + strip, end);
        job.function(job.arrays, job.scalars, &box, partial);
    }
}

void tf_sweep(tf_job job, tf_range whole, int threads, double *partials, int64_t stride) {
    if (threads == 1 || whole.hi[0] * whole.hi[1] * whole.hi[2] < SMALLEST_SHARED) {
        run_box(job, whole, partials);
        return;
    }
    int level = 0;
    while (level < 2 && whole.hi[level] % threads != 0 && whole.hi[level] < 16 * (int64_t)threads)
        level++;
    if (level == 2 && whole.hi[2] < 64 * (int64_t)threads)
        level = whole.hi[0] < whole.hi[1];
    int64_t grain = level == 2 ? 64 : 1, pieces = tf_ceil_div(whole.hi[level], grain);
#pragma omp parallel num_threads(threads)
    {
        int64_t thread = omp_get_thread_num(), team = omp_get_num_threads();
        tf_range box = whole;
        box.lo[level] = pieces * thread / team * grain;
        box.hi[level] = tf_min(pieces * (thread + 1) / team * grain, whole.hi[level]);
        if (box.lo[level] < box.hi[level])
            run_box(job, box, partials + thread * stride);
    }
}

tf_queue *tf_new_queue(tf_context *ctx, const tf_plan *plan, int threads) {
    tf_queue *queue = TF_NEW(ctx, tf_queue, 1);
    *queue = (tf_queue){.threads = threads, .element_size = tf_element_size(plan->program->dtype)};
    TF_EACH (kernel, plan->kernels) {
        queue->array_room = (int)tf_max(queue->array_room, (*kernel)->accesses.count);
        queue->scalar_room = (int)tf_max(queue->scalar_room, (*kernel)->scalars.count);
    }
    queue->arrays = TF_NEW(ctx, void *, (int64_t)TF_MOST_QUEUED * queue->array_room);
    queue->scalars = TF_NEW(ctx, double, (int64_t)TF_MOST_QUEUED * queue->scalar_room);
    queue->marks = TF_NEW(ctx, struct tf_progress_mark, threads);
    return queue;
}

void tf_enqueue(tf_queue *queue, tf_job job) {
    const tf_kernel *kernel = job.kernel;
    if (queue->count == TF_MOST_QUEUED ||
        (queue->count &&
         memcmp(queue->jobs[0].kernel->extent, kernel->extent, sizeof kernel->extent) != 0))
        tf_flush(queue);
    int64_t at = queue->count++;
    job.arrays = memcpy(queue->arrays + at * queue->array_room, job.arrays,
                        (size_t)kernel->accesses.count * sizeof(void *));
    job.scalars = memcpy(queue->scalars + at * queue->scalar_room, job.scalars,
                         (size_t)kernel->scalars.count * sizeof(double));
    queue->jobs[at] = job;
}

typedef struct {
    const tf_queue *queue;
    int64_t lag[TF_MOST_QUEUED][2];
    int64_t arrays; // distinct ones
    int64_t width, strips, planes;
} wavefront;

// How far `later` must trail `earlier`: it must not read ahead of what was written, nor overwrite
// what is still to be read.
static int64_t gap_between(tf_job earlier, tf_job later, int level) {
    int64_t gap = 0;
    for (int i = 0; i < earlier.kernel->accesses.count; i++) {
        for (int j = 0; j < later.kernel->accesses.count; j++) {
            const tf_access *first = &earlier.kernel->accesses.at[i],
                            *second = &later.kernel->accesses.at[j];
            if (earlier.arrays[i] == later.arrays[j])
                gap = tf_max(gap, tf_max(first->writes ? second->above[level] : 0,
                                         second->writes ? first->below[level] : 0));
        }
    }
    return gap;
}

static bool is_first_use(const tf_queue *queue, int job, int access) {
    for (int j = 0; j <= job; j++)
        for (int a = 0; a < (j < job ? queue->jobs[j].kernel->accesses.count : access); a++)
            if (queue->jobs[j].arrays[a] == queue->jobs[job].arrays[access])
                return false;
    return true;
}

// A strip's rows in hand should fit the second-level cache. If that is small, strips would be so
// thin that their runs are too short to prefetch and most rows pass between threads, so they rely
// on the third level instead.
static int64_t widest_strip(int64_t row_bytes, int64_t rows_in_column) {
    int64_t cache = tf_max(sysconf(_SC_LEVEL2_CACHE_SIZE), SMALL_CACHE);
    int64_t fitting = cache * 5 / 8 / (rows_in_column * row_bytes) - 1;
    return tf_max(tf_max(4, fitting), cache == SMALL_CACHE ? SHORTEST_RUN / row_bytes : 0);
}

static wavefront plan_wavefront(const tf_queue *queue) {
    wavefront w = {.queue = queue};
    for (int j = 0; j < queue->count; j++) {
        for (int i = 0; i < j; i++)
            for (int level = 0; level < 2; level++)
                w.lag[j][level] =
                    tf_max(w.lag[j][level],
                           w.lag[i][level] + gap_between(queue->jobs[i], queue->jobs[j], level));
        for (int a = 0; a < queue->jobs[j].kernel->accesses.count; a++)
            w.arrays += is_first_use(queue, j, a);
    }
    const int64_t *extent = queue->jobs[0].kernel->extent, *lag = w.lag[queue->count - 1];
    int64_t widest = widest_strip(extent[2] * queue->element_size,
                                  tf_min(extent[0], lag[0] + 2) * tf_max(w.arrays, 1));
    int64_t breadth = extent[1] + lag[1];
    w.strips = tf_round_up(tf_ceil_div(breadth, widest), queue->threads);
    w.width = tf_ceil_div(breadth, w.strips);
    w.planes = extent[0] + lag[0];
    return w;
}

static int64_t wait_for(struct tf_progress_mark *mark, int64_t steps) {
    for (int spins = 0;; spins++) {
        int64_t done = atomic_load_explicit(&mark->steps, memory_order_acquire);
        if (done >= steps)
            return done;
        if (spins > SPINS_BEFORE_YIELD)
            sched_yield();
    }
}

// Steps are numbered through all the strips, so that one counter for each thread tells how far
// its strips have come.
static void run_strip(const wavefront *w, int64_t strip, int threads) {
    const tf_queue *queue = w->queue;
    const int64_t *extent = queue->jobs[0].kernel->extent;
    int64_t each = w->planes * queue->count, step = strip * each,
            neighbour_done = strip ? 0 : INT64_MAX;
    // With one plane there is nothing to overlap but the kernels themselves.
    int stride = extent[0] > 8 ? queue->count : 1;
    for (int64_t plane = 0; plane < w->planes; plane++) {
        for (int j = 0; j < queue->count; j++) {
            if (j % stride == 0 && neighbour_done < step + stride - each)
                neighbour_done =
                    wait_for(&queue->marks[(strip - 1) % threads], step + stride - each);
            int64_t at = plane - w->lag[j][0], from = strip * w->width - w->lag[j][1];
            tf_range box = {.lo = {at, tf_max(from, 0), 0},
                            .hi = {at + 1, tf_min(from + w->width, extent[1]), extent[2]}};
            if (at >= 0 && at < extent[0])
                queue->jobs[j].function(queue->jobs[j].arrays, queue->jobs[j].scalars, &box, NULL);
            if (++step % stride == 0)
                atomic_store_explicit(&queue->marks[strip % threads].steps, step,
                                      memory_order_release);
        }
    }
}

void tf_flush(tf_queue *queue) {
    if (queue->count == 0)
        return;
    const int64_t *extent = queue->jobs[0].kernel->extent;
    if (queue->count == 1 || extent[1] < 4 * (int64_t)queue->threads) {
        for (int j = 0; j < queue->count; j++)
            tf_sweep(queue->jobs[j], (tf_range){.hi = {extent[0], extent[1], extent[2]}},
                     queue->threads, NULL, 0);
        queue->count = 0;
        return;
    }
    wavefront w = plan_wavefront(queue);
    for (int t = 0; t < queue->threads; t++)
        atomic_store(&queue->marks[t].steps, 0);
#pragma omp parallel num_threads(queue->threads)
    for (int64_t strip = omp_get_thread_num(); strip < w.strips; strip += omp_get_num_threads())
        run_strip(&w, strip, omp_get_num_threads());
    queue->count = 0;
}

void tf_flush_for(tf_queue *queue, const void *address) {
    for (int j = 0; j < queue->count; j++) {
        const tf_kernel *kernel = queue->jobs[j].kernel;
        int64_t bytes =
            kernel->extent[0] * kernel->extent[1] * kernel->extent[2] * queue->element_size;
        for (int a = 0; a < kernel->accesses.count && queue->count; a++)
            if (kernel->accesses.at[a].writes &&
                (uintptr_t)address - (uintptr_t)queue->jobs[j].arrays[a] < (uintptr_t)bytes)
                tf_flush(queue);
    }
}
