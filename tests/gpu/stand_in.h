// A stand-in for the CUDA driver and for NVRTC, in one library, which runs kernels on the host.
//
// Its NVRTC compiles the source with the host's C++ compiler, with a check before every load and
// store. Its device addresses lead nowhere on the host. Blocks, and the threads between two
// barriers, run in shuffled order. What a GPU would leave undefined, it refuses.
//
// It reads these from the environment:
//   STAND_IN_DEVICES, _ARCHITECTURE, _CUDA, _MINOR, _MEMORY, _PITCH, _KILOHERTZ
//                    what it pretends to be
//   STAND_IN_LOG     a file to which each process adds a line of its counts as it ends
//   STAND_IN_TRACE   a file to which each launch adds a line on what its warps touch; see trace.c
//   STAND_IN_BLOCKS  a launch runs only a random sample of so many blocks, so results are wrong
#ifndef TF_TESTS_GPU_STAND_IN_H
#define TF_TESTS_GPU_STAND_IN_H

#include <stdbool.h>
#include <stdint.h>

#include "runtime/gpu/api.h"

enum {
    INVALID_VALUE = 1,
    NOT_INITIALISED = 3,
    INVALID_DEVICE = 101,
    INVALID_IMAGE = 200,
    INVALID_CONTEXT = 201,
    NO_BINARY_FOR_GPU = 209,
    NOT_FOUND = 500,
    ILLEGAL_ADDRESS = 700,
    LAUNCH_FAILED = 719,
    UNKNOWN = 999,
};

typedef struct {
    int64_t calls, launches, uploads, downloads, waits, compilations;
    int64_t allocations, modules, contexts, programs; // still alive
    int64_t bytes, peak_bytes;
    int64_t device;  // the last that was opened
    int64_t ptx;     // modules that came as PTX
    int64_t fail_at; // the call that is to fail, from 1; 0 for none
} stand_in_counts;

extern stand_in_counts stand_in;

// Counts a call, and says whether it is the one to fail.
bool stand_in_fails(void);
long stand_in_setting(const char *name, long otherwise);

// What comes before the host's shared object, in place of a cubin or PTX.
typedef struct {
    char magic[8];
    int64_t architecture, is_ptx, size;
} stand_in_image;

// memory.c
CUresult stand_in_allocate(CUdeviceptr *memory, size_t bytes);
CUresult stand_in_free(CUdeviceptr memory);
// Where these bytes of the device really are; NULL unless they lie in one allocation.
void *stand_in_locate(CUdeviceptr memory, size_t bytes);
bool stand_in_is_device(uintptr_t address);
// Of the allocation that holds an address where the memory really is.
void stand_in_find_bounds(uintptr_t address, uintptr_t bounds[2]);

// What a kernel's module and the stand-in share; tests/gpu/host_prelude.hpp repeats it.
typedef struct {
    unsigned thread, block;
    char *real;            // where the device's memory really is,
    const uint8_t *usable; // and for each four bytes of it, whether they are allocated
    uint64_t size;
    void (*stray)(void *address); // called for any other address
    void (*barrier)(void);
    void (*trace)(const void *address, unsigned bytes, const void *site); // or NULL
} stand_in_state;

typedef struct {
    void (*run)(const void *parameter);
    uint64_t parameter_size;
    const char *name;
} stand_in_kernel;

// trace.c
// The parameter's pointers lead to where the memory really is.
void stand_in_begin_trace(stand_in_state *state, const uintptr_t *parameter, size_t words);
void stand_in_trace_block(unsigned threads);
void stand_in_end_trace(const char *kernel, unsigned blocks, unsigned played);

// launch.c
void stand_in_describe_memory(stand_in_state *state);
CUresult stand_in_launch(const stand_in_kernel *kernel, stand_in_state *state, unsigned blocks,
                         unsigned threads, const void *parameter);

#endif
