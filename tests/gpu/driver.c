// The driver's calls, with the rules that its documentation gives. A call that gives something back
// does so even when it is made to fail.
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "tests/gpu/stand_in.h"

#define DECLARE(name, parameters) CUresult name parameters;
TF_DRIVER_CALLS(DECLARE)

enum { MOST_FUNCTIONS = 4096, MOST_THREADS = 1024, MOST_CONTEXTS = 8 };

stand_in_counts stand_in;
static bool is_initialised;
static CUresult sticky; // a kernel's fault spoils its context
// Each thread has a stack of contexts. Any but the stand-in's own is taken for another library's.
static _Thread_local CUcontext contexts[MOST_CONTEXTS];
static _Thread_local int depth;

struct CUfunc_st {
    const stand_in_kernel *kernel;
    stand_in_state *state;
};

struct CUmod_st {
    void *library;
    int descriptor, count;
    struct CUfunc_st functions[MOST_FUNCTIONS];
};

bool stand_in_fails(void) {
    return ++stand_in.calls == stand_in.fail_at;
}

long stand_in_setting(const char *name, long otherwise) {
    const char *value = getenv(name);
    return value ? strtol(value, NULL, 10) : otherwise;
}

static bool has_context(void) {
    return depth && contexts[depth - 1] == (CUcontext)&stand_in;
}

static CUresult enter(bool needs_context) {
    if (stand_in_fails())
        return UNKNOWN;
    return !is_initialised                        ? NOT_INITIALISED
           : !needs_context                       ? 0
           : !has_context() || !stand_in.contexts ? INVALID_CONTEXT
                                                  : sticky;
}
#define ENTER(needs_context)                                                                       \
    do {                                                                                           \
        CUresult entered = enter(needs_context);                                                   \
        if (entered)                                                                               \
            return entered;                                                                        \
    } while (0)

__attribute__((destructor)) static void write_log(void) {
    FILE *log = getenv("STAND_IN_LOG") ? fopen(getenv("STAND_IN_LOG"), "a") : NULL;
    if (!log)
        return;
    const stand_in_counts *s = &stand_in;
    fprintf(log,
            "{\"launches\": %ld, \"uploads\": %ld, \"downloads\": %ld, \"waits\": %ld, "
            "\"compilations\": %ld, \"alive\": %ld, \"peak_bytes\": %ld, \"device\": %ld, \"ptx\": "
            "%ld}\n",
            s->launches, s->uploads, s->downloads, s->waits, s->compilations,
            s->allocations + s->modules + s->contexts + s->programs, s->peak_bytes, s->device,
            s->ptx);
    fclose(log);
}

CUresult cuInit(unsigned flags) {
    if (stand_in_fails() || flags)
        return flags ? INVALID_VALUE : UNKNOWN;
    is_initialised = stand_in_setting("STAND_IN_DEVICES", 1) > 0;
    return is_initialised ? 0 : TF_CU_NO_DEVICE;
}

CUresult cuDriverGetVersion(int *version) {
    *version = 1000 * (int)stand_in_setting("STAND_IN_CUDA", 13);
    return stand_in_fails() ? UNKNOWN : 0;
}

CUresult cuGetErrorName(CUresult error, const char **name) {
    *name = error == TF_CU_NO_DEVICE   ? "CUDA_ERROR_NO_DEVICE"
            : error == ILLEGAL_ADDRESS ? "CUDA_ERROR_ILLEGAL_ADDRESS"
            : error == UNKNOWN         ? "CUDA_ERROR_UNKNOWN"
                                       : NULL;
    return *name ? 0 : INVALID_VALUE;
}

CUresult cuGetErrorString(CUresult error, const char **text) {
    (void)error;
    *text = "the stand-in refuses";
    return 0;
}

CUresult cuDeviceGetCount(int *count) {
    ENTER(false);
    *count = (int)stand_in_setting("STAND_IN_DEVICES", 1);
    return 0;
}

CUresult cuDeviceGet(CUdevice *device, int ordinal) {
    ENTER(false);
    *device = ordinal;
    return ordinal >= 0 && ordinal < stand_in_setting("STAND_IN_DEVICES", 1) ? 0 : INVALID_DEVICE;
}

CUresult cuDeviceGetName(char *name, int room, CUdevice device) {
    ENTER(false);
    snprintf(name, (size_t)room, "stand-in %d", device);
    return 0;
}

CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice device) {
    (void)device;
    ENTER(false);
    int architecture = (int)stand_in_setting("STAND_IN_ARCHITECTURE", 80);
    switch (attribute) {
    case TF_CU_MAJOR: *value = architecture / 10; break;
    case TF_CU_MINOR: *value = architecture % 10; break;
    case TF_CU_MAX_PITCH: *value = (int)stand_in_setting("STAND_IN_PITCH", INT32_MAX); break;
    case TF_CU_KILOHERTZ: *value = (int)stand_in_setting("STAND_IN_KILOHERTZ", 1500000); break;
    case TF_CU_PROCESSORS: *value = 2; break;
    case TF_CU_WATCHDOG: *value = 1; break;
    default: return INVALID_VALUE;
    }
    return 0;
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device) {
    ENTER(false);
    stand_in.contexts++;
    stand_in.device = device;
    *context = (CUcontext)&stand_in;
    return 0;
}

CUresult cuDevicePrimaryCtxRelease_v2(CUdevice device) {
    (void)device;
    if (!stand_in.contexts)
        return INVALID_CONTEXT;
    if (--stand_in.contexts == 0)
        sticky = 0;
    return enter(false);
}

CUresult cuCtxPushCurrent_v2(CUcontext context) {
    ENTER(false);
    if (!context || depth == MOST_CONTEXTS)
        return INVALID_CONTEXT;
    contexts[depth++] = context;
    return 0;
}

CUresult cuCtxPopCurrent_v2(CUcontext *context) {
    if (!depth)
        return INVALID_CONTEXT;
    *context = contexts[--depth];
    return enter(false);
}

// These two are for tests that play another library.
CUresult cuCtxSetCurrent(CUcontext context) {
    depth -= depth > 0;
    if (context)
        contexts[depth++] = context;
    return 0;
}

CUresult cuCtxGetCurrent(CUcontext *context) {
    *context = depth ? contexts[depth - 1] : NULL;
    return 0;
}

CUresult cuStreamSynchronize(CUstream stream) {
    ENTER(true);
    stand_in.waits++;
    return stream ? INVALID_VALUE : 0;
}

CUresult cuMemGetInfo_v2(size_t *free, size_t *total) {
    ENTER(true);
    *total = (size_t)stand_in_setting("STAND_IN_MEMORY", 8L << 30);
    *free = *total - (size_t)stand_in.bytes;
    return 0;
}

CUresult cuMemAlloc_v2(CUdeviceptr *memory, size_t bytes) {
    ENTER(true);
    return stand_in_allocate(memory, bytes);
}

CUresult cuMemFree_v2(CUdeviceptr memory) {
    CUresult result = has_context() ? stand_in_free(memory) : INVALID_CONTEXT,
             entered = enter(true);
    return result ? result : entered;
}

CUresult cuMemsetD8_v2(CUdeviceptr memory, unsigned char value, size_t bytes) {
    ENTER(true);
    void *real = stand_in_locate(memory, bytes);
    return real && memset(real, value, bytes) ? 0 : INVALID_VALUE;
}

static CUresult copy(CUdeviceptr memory, void *host, size_t bytes, bool to_host) {
    void *real = stand_in_locate(memory, bytes);
    if (!real || !host || stand_in_is_device((uintptr_t)host))
        return INVALID_VALUE;
    memcpy(to_host ? host : real, to_host ? real : host, bytes);
    return 0;
}

CUresult cuMemcpyHtoD_v2(CUdeviceptr to, const void *from, size_t bytes) {
    ENTER(true);
    stand_in.uploads++;
    return copy(to, (void *)from, bytes, false);
}

CUresult cuMemcpyDtoH_v2(void *to, CUdeviceptr from, size_t bytes) {
    ENTER(true);
    stand_in.downloads++;
    return copy(from, to, bytes, true);
}

CUresult cuMemcpy2DUnaligned_v2(const CUDA_MEMCPY2D *c) {
    ENTER(true);
    bool to_host = c->to.kind == TF_CU_HOST_MEMORY;
    const tf_cu_side *host = to_host ? &c->to : &c->from, *device = to_host ? &c->from : &c->to;
    if (host->kind != TF_CU_HOST_MEMORY || device->kind != TF_CU_DEVICE_MEMORY ||
        host->pitch < c->bytes || device->pitch < c->bytes ||
        device->pitch > (size_t)stand_in_setting("STAND_IN_PITCH", INT32_MAX) || host->x ||
        host->y || device->x || device->y)
        return INVALID_VALUE;
    ++*(to_host ? &stand_in.downloads : &stand_in.uploads);
    CUresult result = 0;
    for (size_t row = 0; row < c->rows && !result; row++)
        result = copy(device->device + row * device->pitch, (char *)host->host + row * host->pitch,
                      c->bytes, to_host);
    return result;
}

CUresult cuModuleLoadData(CUmodule *module, const void *image) {
    ENTER(true);
    const stand_in_image *head = image;
    long architecture = stand_in_setting("STAND_IN_ARCHITECTURE", 80);
    if (memcmp(head->magic, "standin", sizeof head->magic) != 0)
        return INVALID_IMAGE;
    if (head->architecture > architecture ||
        (!head->is_ptx && head->architecture / 10 != architecture / 10))
        return NO_BINARY_FOR_GPU;
    int descriptor = memfd_create("kernels", MFD_CLOEXEC);
    char path[64];
    snprintf(path, sizeof path, "/proc/self/fd/%d", descriptor);
    void *library = write(descriptor, head + 1, (size_t)head->size) == head->size
                        ? dlopen(path, RTLD_NOW)
                        : NULL;
    if (!library) {
        fprintf(stderr, "stand-in: %s\n", dlerror());
        close(descriptor);
        return INVALID_IMAGE;
    }
    *module = calloc(1, sizeof **module);
    (*module)->library = library, (*module)->descriptor = descriptor;
    stand_in.modules++;
    stand_in.ptx += head->is_ptx;
    return 0;
}

CUresult cuModuleUnload(CUmodule module) {
    if (!has_context())
        return INVALID_CONTEXT;
    dlclose(module->library);
    close(module->descriptor);
    free(module);
    stand_in.modules--;
    return enter(true);
}

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name) {
    ENTER(true);
    char symbol[100];
    snprintf(symbol, sizeof symbol, "exported_%s", name);
    const stand_in_kernel *kernel = dlsym(module->library, symbol);
    if (!kernel || module->count == MOST_FUNCTIONS)
        return NOT_FOUND;
    *function = &module->functions[module->count++];
    **function = (struct CUfunc_st){kernel, dlsym(module->library, "state")};
    return 0;
}

// Only grids and blocks of one dimension are played, with no dynamic shared memory.
CUresult cuLaunchKernel(CUfunction function, unsigned blocks_x, unsigned blocks_y,
                        unsigned blocks_z, unsigned threads_x, unsigned threads_y,
                        unsigned threads_z, unsigned shared_bytes, CUstream stream,
                        void **parameters, void **extra) {
    ENTER(true);
    if (blocks_x < 1 || blocks_x > INT32_MAX || threads_x < 2 || threads_x > MOST_THREADS ||
        blocks_y * blocks_z * threads_y * threads_z != 1 || shared_bytes || stream || !parameters ||
        extra)
        return INVALID_VALUE;
    stand_in.launches++;
    // As on a GPU, a fault shows only at a later call.
    sticky = stand_in_launch(function->kernel, function->state, blocks_x, threads_x, parameters[0]);
    return 0;
}
