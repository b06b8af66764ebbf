// The addresses that are handed out lie in a range that the host cannot touch. The memory itself is
// elsewhere, with a gap after each allocation, and starts as NaNs.
#include <string.h>
#include <sys/mman.h>

#include "tests/gpu/stand_in.h"

#define RANGE (UINT64_C(1) << 35)
enum { GAP = 256, MOST_ALLOCATIONS = 4096 };

static char *shown, *real;
static uint8_t *usable;
static uint64_t top = GAP;
static struct { uint64_t start, bytes; } live[MOST_ALLOCATIONS];

static void *reserve(uint64_t bytes, int access) {
    return mmap(NULL, bytes, access, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

CUresult stand_in_allocate(CUdeviceptr *memory, size_t bytes) {
    if (!shown) {
        shown = reserve(RANGE, PROT_NONE);
        real = reserve(RANGE, PROT_READ | PROT_WRITE);
        usable = reserve(RANGE / 4, PROT_READ | PROT_WRITE);
    }
    if (bytes == 0)
        return INVALID_VALUE;
    if (real == MAP_FAILED || top + bytes + GAP + GAP > RANGE ||
        stand_in.allocations == MOST_ALLOCATIONS ||
        stand_in.bytes + (int64_t)bytes > stand_in_setting("STAND_IN_MEMORY", 8L << 30))
        return TF_CU_OUT_OF_MEMORY;
    live[stand_in.allocations].start = top;
    live[stand_in.allocations++].bytes = bytes;
    stand_in.bytes += (int64_t)bytes;
    stand_in.peak_bytes =
        stand_in.bytes > stand_in.peak_bytes ? stand_in.bytes : stand_in.peak_bytes;
    memset(real + top, 0xff, bytes);
    memset(usable + top / 4, 1, (bytes + 3) / 4);
    *memory = (uintptr_t)shown + top;
    top += (bytes + GAP + GAP - 1) / GAP * GAP;
    return 0;
}

CUresult stand_in_free(CUdeviceptr memory) {
    for (int64_t i = 0; i < stand_in.allocations; i++) {
        if ((uintptr_t)shown + live[i].start != memory)
            continue;
        memset(usable + live[i].start / 4, 0, (live[i].bytes + 3) / 4);
        stand_in.bytes -= (int64_t)live[i].bytes;
        live[i] = live[--stand_in.allocations];
        return 0;
    }
    return INVALID_VALUE;
}

bool stand_in_is_device(uintptr_t address) {
    return shown && address - (uintptr_t)shown < RANGE;
}

void *stand_in_locate(CUdeviceptr memory, size_t bytes) {
    uint64_t offset = memory - (uintptr_t)shown;
    for (int64_t i = 0; i < stand_in.allocations; i++)
        if (offset >= live[i].start && offset + bytes <= live[i].start + live[i].bytes)
            return real + offset;
    return NULL;
}

void stand_in_find_bounds(uintptr_t address, uintptr_t bounds[2]) {
    bounds[0] = bounds[1] = 0;
    for (int64_t i = 0; i < stand_in.allocations; i++) {
        uintptr_t start = (uintptr_t)real + live[i].start;
        if (address - start < live[i].bytes)
            bounds[0] = start, bounds[1] = start + live[i].bytes;
    }
}

void stand_in_describe_memory(stand_in_state *state) {
    state->real = real;
    state->usable = usable;
    state->size = real ? RANGE : 0;
}
