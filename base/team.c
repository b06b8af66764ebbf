#include "base/team.h"

#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/file.h"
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
static const tf_messenger *load_messenger(tf_context *ctx, long ranks) {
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
        const tf_messenger *messenger = module ? dlsym(module, "tf_mpi_messenger") : NULL;
        if (messenger)
            return messenger;
        cause = h ? cause : tf_format(ctx, "%s", dlerror());
    }
    tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE,
            "this is one of %ld ranks, but tomofuse was built or installed without MPI (%s)", ranks,
            cause);
}

void tf_join_team(tf_context *ctx) {
    if (ctx->team || launched_ranks() < 2)
        return;
    tf_team *team = TF_NEW(ctx, tf_team, 1);
    team->messenger = load_messenger(ctx, launched_ranks());
    team->ranks = team->messenger->join();
    if (team->ranks.size != launched_ranks())
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE,
                "%ld ranks were started, but MPI finds %d; start them with the mpirun of the MPI "
                "that tomofuse was built with",
                launched_ranks(), team->ranks.size);
    team->statuses = TF_NEW(ctx, int, team->ranks.size);
    ctx->team = team;
}

// Gives every rank the status and the message of the first that failed. Ranks that were started
// with different options make different calls, so each also says where it is.
static tf_status settle(tf_context *ctx, tf_status mine, void (*work)(void *)) {
    // The library is loaded at another address on each rank.
    int place = work ? (int)(((uintptr_t)work - (uintptr_t)tf_agree) & 0xffffff) : 0;
    tf_team *team = ctx->team;
    team->messenger->gather_all(&(int){mine ? (int)mine : -place}, team->statuses, sizeof(int));
    int first = -1, failed = 0;
    for (int rank = team->ranks.size - 1; rank >= 0; rank--) {
        first = team->statuses[rank] > 0 ? rank : first;
        failed += team->statuses[rank] > 0;
    }
    for (int rank = 1; !failed && rank < team->ranks.size; rank++) {
        if (team->statuses[rank] == team->statuses[0])
            continue;
        snprintf(
            ctx->message, sizeof ctx->message,
            "ranks 0 and %d were given different options, or make different calls. " TF_ONE_PROBLEM,
            rank);
        return ctx->status = TF_BAD_INPUT;
    }
    if (!failed)
        return TF_OK;
    team->messenger->broadcast(ctx->message, sizeof ctx->message, first);
    size_t length = strlen(ctx->message);
    if (failed < team->ranks.size)
        snprintf(ctx->message + length, sizeof ctx->message - length, " (on rank %d)", first);
    return ctx->status = (tf_status)team->statuses[first];
}

tf_status tf_try_together(tf_context *ctx, void (*work)(void *), void *argument) {
    tf_status status = tf_try(ctx, work, argument);
    if (!ctx->team)
        return status;
    status = ctx->team->has_settled ? status : settle(ctx, status, work);
    ctx->team->has_settled = false;
    return status;
}

tf_status tf_try_and_tidy(tf_context *ctx, void (*work)(void *), void *argument) {
    int64_t owned = ctx->owned;
    tf_status status = tf_try_together(ctx, work, argument);
    if (status != TF_OK)
        tf_release_since(ctx, owned);
    return status;
}

void tf_fail_together(tf_context *ctx) {
    if (ctx->team)
        ctx->team->has_settled = true;
    tf_fail_again(ctx);
}

void tf_agree(tf_context *ctx) {
    if (ctx->team && settle(ctx, TF_OK, NULL) != TF_OK)
        tf_fail_together(ctx);
}

void tf_add_up(tf_context *ctx, void *reals, int64_t count, tf_dtype dtype) {
    tf_agree(ctx);
    if (ctx->team)
        ctx->team->messenger->add_up(reals, count, dtype);
}

void tf_gather_all(tf_context *ctx, const void *mine, void *all, int bytes) {
    tf_agree(ctx);
    if (ctx->team)
        ctx->team->messenger->gather_all(mine, all, bytes);
    else
        memcpy(all, mine, (size_t)bytes);
}

void tf_broadcast_bytes(tf_context *ctx, void *data, int64_t bytes, int from) {
    tf_agree(ctx);
    if (ctx->team)
        ctx->team->messenger->broadcast(data, bytes, from);
}

uint64_t tf_add_up_whole(tf_context *ctx, uint64_t mine) {
    double halves[] = {(double)(mine >> 32), (double)(uint32_t)mine};
    tf_add_up(ctx, halves, 2, TF_FLOAT64);
    return ((uint64_t)halves[0] << 32) + (uint64_t)halves[1];
}

uint64_t tf_hash_whole(tf_context *ctx, const tf_array *array) {
    uint64_t hash = tf_hash_array(array);
    return array->cut.count ? tf_add_up_whole(ctx, hash) : hash;
}

// The part of some entries of the first axis that one rank owns.
typedef struct {
    int64_t lo[3], dim[3], packed[3], bytes;
} part;

static part part_of(const tf_array *array, int rank, int size, const int64_t request[2]) {
    part p = {{request[0], 0, 0}, {request[1], array->shape.dim[1], array->shape.dim[2]}, {0}, 0};
    int axis = array->cut.axis;
    int64_t end =
        tf_min(p.lo[axis] + p.dim[axis], tf_share_start(array->shape.dim[axis], rank + 1, size));
    p.lo[axis] = tf_max(p.lo[axis], tf_share_start(array->shape.dim[axis], rank, size));
    p.dim[axis] = tf_max(end - p.lo[axis], 0);
    memcpy(p.packed, (int64_t[]){p.dim[1] * p.dim[2], p.dim[2], 1}, sizeof p.packed);
    p.bytes = p.dim[0] * p.packed[0] * tf_element_size(array->dtype);
    return p;
}

static void pack(const tf_array *array, part p, void *to) {
    tf_grid held = tf_grid_of(tf_held(array).shape, array->layout, true);
    p.lo[array->cut.axis] -= array->cut.first - array->cut.below;
    int64_t offset = p.lo[0] * held.stride[0] + p.lo[1] * held.stride[1] + p.lo[2] * held.stride[2];
    if (p.bytes)
        tf_copy_box(to, p.packed, tf_offset(array->data, array->dtype, offset), held.stride, p.dim,
                    array->dtype);
}

bool tf_lend(tf_context *ctx, const tf_array *array) {
    tf_ranks ranks = tf_ranks_of(ctx);
    while (!tf_leads(ctx) && array->cut.count) {
        int64_t request[2] = {0};
        tf_broadcast_bytes(ctx, request, sizeof request, 0);
        if (!request[1])
            break;
        part p = part_of(array, ranks.rank, ranks.size, request);
        void *packed = tf_buffer(ctx, p.bytes);
        pack(array, p, packed);
        tf_agree(ctx);
        ctx->team->messenger->send(packed, p.bytes, 0);
        tf_release(ctx, packed);
    }
    return tf_leads(ctx);
}

void tf_give_back(tf_context *ctx, const tf_array *array) {
    if (array->cut.count)
        tf_broadcast_bytes(ctx, (int64_t[2]){0}, 2 * sizeof(int64_t), 0);
}

void tf_fetch(const tf_array *array, int64_t first, int64_t count, void *to) {
    tf_context *ctx = array->cut.ctx;
    int size = ctx->team->ranks.size;
    int64_t request[] = {first, count}, most = 0;
    tf_broadcast_bytes(ctx, request, sizeof request, 0);
    for (int rank = 0; rank < size; rank++)
        most = tf_max(most, part_of(array, rank, size, request).bytes);
    void *packed = tf_buffer(ctx, most);
    tf_agree(ctx);
    tf_grid whole = tf_grid_of(array->shape, TF_FILE_ORDER, true);
    for (int rank = 0; rank < size; rank++) {
        part p = part_of(array, rank, size, request);
        if (rank == 0)
            pack(array, p, packed);
        else
            ctx->team->messenger->receive(packed, p.bytes, rank);
        int64_t offset = (p.lo[0] - first) * whole.stride[0] + p.lo[1] * whole.stride[1] + p.lo[2];
        if (p.bytes)
            tf_copy_box(tf_offset(to, array->dtype, offset), whole.stride, packed, p.packed, p.dim,
                        array->dtype);
    }
    tf_release(ctx, packed);
}
