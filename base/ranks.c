#include "base/ranks.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/file.h"
#include "base/pool.h"
#include "base/text.h"

static long launched_ranks(void) {
    static const char *const names[] = {"OMPI_COMM_WORLD_SIZE", "PMI_SIZE"};
    for (int n = 0; n < TF_COUNT(names); n++) {
        const char *size = getenv(names[n]);
        if (size)
            return strtol(size, NULL, 10);
    }
    const char *tasks = getenv("PMIX_RANK") ? getenv("SLURM_STEP_NUM_TASKS") : NULL;
    return tasks ? strtol(tasks, NULL, 10) : 1;
}

// The module lies beside the program in a build folder, and beside the library once installed.
static const tf_mpi_calls *load_mpi(tf_context *ctx, long ranks) {
    static const char anchor[] = "tomofuse-mpi.so";
    Dl_info self = {0};
    dladdr(anchor, &self);
    char *program = realpath("/proc/self/exe", NULL);
    const char *homes[] = {self.dli_fname, tf_format(ctx, "%s", program ? program : "")};
    free(program);
    const char *cause = "";
    for (int h = 0; h < TF_COUNT(homes); h++) {
        // Open MPI's own plugins look for its symbols in the global scope.
        void *module = dlopen(tf_path_beside(ctx, homes[h], anchor), RTLD_NOW | RTLD_GLOBAL);
        const tf_mpi_calls *mpi = module ? dlsym(module, "tf_mpi") : NULL;
        if (mpi)
            return mpi;
        cause = h ? cause : tf_format(ctx, "%s", dlerror());
    }
    tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE,
            "this is one of %ld ranks, but tomofuse was built or installed without MPI (%s)", ranks,
            cause);
}

void tf_join_ranks(tf_context *ctx) {
    if (ctx->communicator || launched_ranks() < 2)
        return;
    TF_USE_POOL(ctx, NULL);
    tf_communicator *comm = TF_NEW(ctx, tf_communicator, 1);
    comm->mpi = load_mpi(ctx, launched_ranks());
    comm->ranks = comm->mpi->join();
    if (comm->ranks.size != launched_ranks())
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE,
                "%ld ranks were started, but MPI finds %d; start them with the mpirun of the MPI "
                "that tomofuse was built with",
                launched_ranks(), comm->ranks.size);
    comm->statuses = TF_NEW(ctx, int, comm->ranks.size);
    ctx->communicator = comm;
}

// Gives every rank the status and the message of the first that failed. Ranks that were started
// with different options make different calls, so each also says where it is.
static tf_status share_status(tf_context *ctx, tf_status mine, void (*work)(void *)) {
    // The library is loaded at another address on each rank.
    int place = work ? (int)(((uintptr_t)work - (uintptr_t)tf_check_ranks) & 0xffffff) : 0;
    tf_communicator *comm = ctx->communicator;
    comm->mpi->all_gather(&(int){mine ? (int)mine : -place}, comm->statuses, sizeof(int));
    int first = -1, failed = 0;
    for (int rank = comm->ranks.size - 1; rank >= 0; rank--) {
        first = comm->statuses[rank] > 0 ? rank : first;
        failed += comm->statuses[rank] > 0;
    }
    for (int rank = 1; !failed && rank < comm->ranks.size; rank++) {
        if (comm->statuses[rank] == comm->statuses[0])
            continue;
        snprintf(
            ctx->message, sizeof ctx->message,
            "ranks 0 and %d were given different options, or make different calls. " TF_ONE_PROBLEM,
            rank);
        return ctx->status = TF_BAD_INPUT;
    }
    if (!failed)
        return TF_OK;
    comm->mpi->broadcast(ctx->message, sizeof ctx->message, first);
    size_t length = strlen(ctx->message);
    if (failed < comm->ranks.size)
        snprintf(ctx->message + length, sizeof ctx->message - length, " (on rank %d)", first);
    return ctx->status = (tf_status)comm->statuses[first];
}

tf_status tf_try_together(tf_context *ctx, void (*work)(void *), void *argument) {
    tf_status status = tf_try(ctx, work, argument);
    if (!ctx->communicator)
        return status;
    status = ctx->communicator->is_failure_shared ? status : share_status(ctx, status, work);
    ctx->communicator->is_failure_shared = false;
    return status;
}

void tf_fail_together(tf_context *ctx) {
    if (ctx->communicator)
        ctx->communicator->is_failure_shared = true;
    tf_fail_again(ctx);
}

void tf_check_ranks(tf_context *ctx) {
    if (ctx->communicator && share_status(ctx, TF_OK, NULL) != TF_OK)
        tf_fail_together(ctx);
}

void tf_all_reduce(tf_context *ctx, void *reals, int64_t count, tf_dtype dtype) {
    tf_check_ranks(ctx);
    if (ctx->communicator)
        ctx->communicator->mpi->all_reduce(reals, count, dtype);
}

void tf_all_gather(tf_context *ctx, const void *mine, void *all, int bytes) {
    tf_check_ranks(ctx);
    if (ctx->communicator)
        ctx->communicator->mpi->all_gather(mine, all, bytes);
    else
        memcpy(all, mine, (size_t)bytes);
}

void tf_broadcast_bytes(tf_context *ctx, void *data, int64_t bytes, int from) {
    tf_check_ranks(ctx);
    if (ctx->communicator)
        ctx->communicator->mpi->broadcast(data, bytes, from);
}

uint64_t tf_all_reduce_hash(tf_context *ctx, uint64_t mine) {
    double halves[] = {(double)(mine >> 32), (double)(uint32_t)mine};
    tf_all_reduce(ctx, halves, 2, TF_FLOAT64);
    return ((uint64_t)halves[0] << 32) + (uint64_t)halves[1];
}
