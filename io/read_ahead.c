#include "io/read_ahead.h"

#include <omp.h>
#include <pthread.h>

#include "base/isa.h"

struct tf_read_ahead {
    tf_context *owner, own;
    const tf_reading *reading;
    const double *air;
    tf_array array;
    tf_findings findings;
    pthread_t thread;
    int threads;
    bool is_running, is_whole;
};

static void load(void *argument) {
    tf_read_ahead *job = argument;
    tf_load_overlapping(&job->own, job->reading, job->air, &job->array, &job->findings);
}

static void *run(void *argument) {
    tf_read_ahead *job = argument;
    tf_set_float_mode(job->own.caller.float_mode);
    omp_set_num_threads(job->threads);
    job->is_whole = tf_try(&job->own, load, job) == TF_OK;
    tf_finish_reading(&job->own, job->reading->source);
    tf_finish_reading(&job->own, job->reading->flats);
    tf_finish_reading(&job->own, job->reading->darks);
    return NULL;
}

static void wait_for(tf_read_ahead *job) {
    if (job->is_running)
        pthread_join(job->thread, NULL);
    job->is_running = false;
}

static void abandon(void *argument) {
    tf_read_ahead *job = argument;
    job->own.must_stop = true;
    wait_for(job);
    tf_context_clear(&job->own);
    tf_free_array(job->owner, &job->array);
}

tf_read_ahead *tf_start_reading(tf_context *ctx, const tf_reading *reading, const double *air,
                                tf_array like) {
    tf_read_ahead *job = TF_NEW(ctx, tf_read_ahead, 1);
    like.data = tf_buffer(ctx, tf_held_bytes(&like));
    *job = (tf_read_ahead){ctx,     {.memory_limit = ctx->memory_limit, .caller = ctx->caller},
                           reading, air,
                           like,    .threads = (omp_get_max_threads() + 3) / 4};
    tf_own(ctx, job, abandon);
    job->is_running = pthread_create(&job->thread, NULL, run, job) == 0;
    return job;
}

tf_array tf_finish_read_ahead(tf_read_ahead *job, tf_slab slab, tf_findings *findings) {
    tf_array array = {0};
    tf_slab read = job->array.slab;
    if (read.first == slab.first && read.count == slab.count && read.below == slab.below &&
        read.above == slab.above)
        wait_for(job);
    if (!job->is_running && job->is_whole) {
        array = job->array;
        job->array.data = NULL;
        tf_add_findings(job->owner, findings, &job->findings, true);
    }
    tf_release(job->owner, job);
    return array;
}
