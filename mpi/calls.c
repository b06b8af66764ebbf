// The only file that speaks MPI.
#include "base/mpi_calls.h"

#include <mpi.h>
#include <sched.h>
#include <stdlib.h>
#include <unistd.h>

// MPI counts in ints, and its reductions copy what they are given.
enum { MOST_AT_ONCE = 1 << 24 };

// A copy of MPI_COMM_WORLD, so that no message of the calling program's can match one of these.
static MPI_Comm world = MPI_COMM_NULL;
static pid_t starter;

static int piece(int64_t total, int64_t done) {
    return total - done < MOST_AT_ONCE ? (int)(total - done) : MOST_AT_ONCE;
}

static void leave(void) {
    int finalised;
    MPI_Finalized(&finalised);
    // A forked child is no rank.
    if (!finalised && getpid() == starter)
        MPI_Finalize();
}

// A core that several ranks may use counts as a fraction for each.
static int share_of_cores(MPI_Comm node) {
    cpu_set_t mine;
    if (sched_getaffinity(0, sizeof mine, &mine) != 0)
        CPU_ZERO(&mine);
    int users[CPU_SETSIZE];
    for (size_t core = 0; core < CPU_SETSIZE; core++)
        users[core] = CPU_ISSET(core, &mine) != 0;
    MPI_Allreduce(MPI_IN_PLACE, users, CPU_SETSIZE, MPI_INT, MPI_SUM, node);
    double share = 1e-6;
    for (size_t core = 0; core < CPU_SETSIZE; core++)
        share += CPU_ISSET(core, &mine) ? 1.0 / users[core] : 0;
    int threads = share < 1 ? 1 : (int)share;
    MPI_Allreduce(MPI_IN_PLACE, &threads, 1, MPI_INT, MPI_MIN, world);
    return threads;
}

static tf_ranks join(void) {
    int started, level;
    MPI_Initialized(&started);
    if (!started) {
        MPI_Init_thread(NULL, NULL, MPI_THREAD_FUNNELED, &level);
        starter = getpid();
        atexit(leave);
    }
    if (world == MPI_COMM_NULL)
        MPI_Comm_dup(MPI_COMM_WORLD, &world);
    tf_ranks ranks;
    MPI_Comm node;
    MPI_Comm_rank(world, &ranks.rank);
    MPI_Comm_size(world, &ranks.size);
    MPI_Comm_split_type(world, MPI_COMM_TYPE_SHARED, ranks.rank, MPI_INFO_NULL, &node);
    MPI_Comm_rank(node, &ranks.node_rank);
    MPI_Comm_size(node, &ranks.node_size);
    ranks.threads = share_of_cores(node);
    MPI_Comm_free(&node);
    return ranks;
}

static void all_reduce(void *reals, int64_t count, tf_dtype dtype) {
    for (int64_t done = 0; done < count; done += MOST_AT_ONCE)
        MPI_Allreduce(MPI_IN_PLACE, (char *)reals + done * (dtype == TF_FLOAT64 ? 8 : 4),
                      piece(count, done), dtype == TF_FLOAT64 ? MPI_DOUBLE : MPI_FLOAT, MPI_SUM,
                      world);
}

static void all_gather(const void *mine, void *all, int bytes) {
    MPI_Allgather(mine, bytes, MPI_BYTE, all, bytes, MPI_BYTE, world);
}

static void broadcast(void *data, int64_t bytes, int from) {
    for (int64_t done = 0; done < bytes; done += MOST_AT_ONCE)
        MPI_Bcast((char *)data + done, piece(bytes, done), MPI_BYTE, from, world);
}

static void send(const void *data, int64_t bytes, int to) {
    for (int64_t done = 0; done < bytes; done += MOST_AT_ONCE)
        MPI_Send((const char *)data + done, piece(bytes, done), MPI_BYTE, to, 0, world);
}

static void receive(void *data, int64_t bytes, int from) {
    for (int64_t done = 0; done < bytes; done += MOST_AT_ONCE)
        MPI_Recv((char *)data + done, piece(bytes, done), MPI_BYTE, from, 0, world,
                 MPI_STATUS_IGNORE);
}

static void exchange_halos(const void *out, void *in, int64_t bytes, const int neighbours[2]) {
    for (int64_t done = 0; done < bytes; done += MOST_AT_ONCE) {
        MPI_Request requests[4];
        for (int side = 0; side < 2; side++) {
            int other = neighbours[side] == TF_NO_RANK ? MPI_PROC_NULL : neighbours[side];
            MPI_Irecv((char *)in + side * bytes + done, piece(bytes, done), MPI_BYTE, other, 0,
                      world, &requests[side]);
            MPI_Isend((const char *)out + side * bytes + done, piece(bytes, done), MPI_BYTE, other,
                      0, world, &requests[2 + side]);
        }
        MPI_Waitall(4, requests, MPI_STATUSES_IGNORE);
    }
}

const tf_mpi_calls tf_mpi = {join, all_reduce, all_gather,    broadcast,
                             send, receive,    exchange_halos};
