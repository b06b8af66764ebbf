#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/ranks.h"
#include "base/text.h"
#include "runtime/gpu/gpu.h"

static void describe(const tf_gpu *gpu, CUresult result, const char *call, char text[300]) {
    const char *name = NULL, *meaning = NULL;
    if (gpu->driver.cuGetErrorName(result, &name) || gpu->driver.cuGetErrorString(result, &meaning))
        snprintf(text, 300, "%s failed with error %u", call, result);
    else
        snprintf(text, 300, "%s failed: %s (%s)", call, meaning, name);
}

void tf_check_driver(const tf_gpu *gpu, CUresult result, const char *call) {
    if (!result)
        return;
    char text[300];
    describe(gpu, result, call, text);
    tf_fail(gpu->ctx, TF_NO_RESOURCE, TF_NOWHERE, "%s: %s",
            result == TF_CU_NO_DEVICE ? "there is no CUDA device" : "cannot use the CUDA device",
            text);
}

static bool succeeds_or_warns(const tf_gpu *gpu, CUresult result, const char *call) {
    if (result && gpu->ctx->on_warning) {
        char text[300];
        describe(gpu, result, call, text);
        gpu->ctx->on_warning(text, gpu->ctx->user);
    }
    return !result;
}

void tf_push_context(const tf_gpu *gpu) {
    if (gpu->context)
        tf_check_driver(gpu, gpu->driver.cuCtxPushCurrent_v2(gpu->context), "cuCtxPushCurrent");
}

// A failure here must not lose what the call has made.
CUresult tf_pop_context(const tf_gpu *gpu, CUresult result) {
    CUcontext own;
    if (gpu->context)
        succeeds_or_warns(gpu, gpu->driver.cuCtxPopCurrent_v2(&own), "cuCtxPopCurrent");
    return result;
}

// A call may fail with the error of earlier work, so it is worth a second try.
static bool push_to_release(const tf_gpu *gpu) {
    return succeeds_or_warns(gpu, gpu->driver.cuCtxPushCurrent_v2(gpu->context),
                             "cuCtxPushCurrent") ||
           !gpu->driver.cuCtxPushCurrent_v2(gpu->context);
}

void tf_free_on_gpu(void *memory, void *gpu) {
    const tf_driver *driver = &((const tf_gpu *)gpu)->driver;
    if (push_to_release(gpu))
        succeeds_or_warns(gpu, tf_pop_context(gpu, driver->cuMemFree_v2((uintptr_t)memory)),
                          "cuMemFree");
}

void tf_unload_from_gpu(void *module, void *gpu) {
    const tf_driver *driver = &((const tf_gpu *)gpu)->driver;
    if (push_to_release(gpu))
        succeeds_or_warns(gpu, tf_pop_context(gpu, driver->cuModuleUnload(module)),
                          "cuModuleUnload");
}

// The library stays loaded, since the driver's own threads may outlive a context.
static void load_driver(tf_gpu *gpu) {
    const char *chosen = getenv("TOMOFUSE_CUDA_DRIVER"), *path = chosen ? chosen : "libcuda.so.1";
    void *library = dlopen(path, RTLD_NOW);
    if (!library)
        tf_fail(gpu->ctx, TF_NO_RESOURCE, TF_NOWHERE,
                "there is no CUDA driver (%s). Install NVIDIA's driver, or use --device cpu",
                dlerror());
#define FIND(name, parameters) tf_find_symbol(gpu->ctx, library, path, #name, &gpu->driver.name);
    TF_DRIVER_CALLS(FIND)
#undef FIND
}

static void close_gpu(void *argument) {
    const tf_gpu *gpu = argument;
    succeeds_or_warns(gpu, gpu->driver.cuDevicePrimaryCtxRelease_v2(gpu->device),
                      "cuDevicePrimaryCtxRelease");
}

tf_gpu *tf_open_gpu(tf_context *ctx) {
    tf_gpu *gpu = TF_NEW(ctx, tf_gpu, 1);
    gpu->ctx = ctx;
    load_driver(gpu);
    int count = 0, major = 0, minor = 0;
    TF_CU(gpu, cuInit, 0);
    TF_CU(gpu, cuDeviceGetCount, &count);
    if (count < 1)
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "there is no CUDA device");
    gpu->ordinal = tf_ranks_of(ctx).node_rank % count;
    gpu->sharers = (int)tf_ceil_div(tf_ranks_of(ctx).node_size, count);
    TF_CU(gpu, cuDriverGetVersion, &gpu->driver_version);
    TF_CU(gpu, cuDeviceGet, &gpu->device, gpu->ordinal);
    TF_CU(gpu, cuDeviceGetName, gpu->name, (int)sizeof gpu->name - 1, gpu->device);
    TF_CU(gpu, cuDeviceGetAttribute, &major, TF_CU_MAJOR, gpu->device);
    TF_CU(gpu, cuDeviceGetAttribute, &minor, TF_CU_MINOR, gpu->device);
    TF_CU(gpu, cuDeviceGetAttribute, &gpu->max_pitch, TF_CU_MAX_PITCH, gpu->device);
    TF_CU(gpu, cuDeviceGetAttribute, &gpu->processors, TF_CU_PROCESSORS, gpu->device);
    TF_CU(gpu, cuDeviceGetAttribute, &gpu->kilohertz, TF_CU_KILOHERTZ, gpu->device);
    TF_CU(gpu, cuDeviceGetAttribute, &gpu->has_watchdog, TF_CU_WATCHDOG, gpu->device);
    gpu->architecture = 10 * major + minor;
    gpu->compiler = tf_load_cuda_compiler(ctx, gpu->driver_version / 1000, gpu->architecture);
    CUcontext context = NULL;
    TF_CU(gpu, cuDevicePrimaryCtxRetain, &context, gpu->device);
    gpu->context = context;
    return tf_own(ctx, gpu, close_gpu);
}

int64_t tf_free_gpu_bytes(tf_gpu *gpu) {
    size_t free_bytes = 0, total = 0;
    TF_CU(gpu, cuMemGetInfo_v2, &free_bytes, &total);
    return (int64_t)free_bytes;
}

const char *tf_describe_gpu(tf_gpu *gpu) {
    const tf_cuda_compiler *compiler = &gpu->compiler;
    tf_text text = {.ctx = gpu->ctx};
    tf_print(
        &text, "device: %s, sm_%d, with %d multiprocessors at %d MHz, %s free and %s watchdog\n",
        gpu->name, gpu->architecture, gpu->processors, gpu->kilohertz / 1000,
        tf_bytes_text(gpu->ctx, (double)tf_free_gpu_bytes(gpu)), gpu->has_watchdog ? "a" : "no");
    tf_print(&text, "driver: for CUDA %d.%d\ncompiler: NVRTC %d.%d from %s, which makes %s_%d\n",
             gpu->driver_version / 1000, gpu->driver_version % 1000 / 10, compiler->major,
             compiler->minor, compiler->path, compiler->is_ptx ? "PTX for compute" : "code for sm",
             compiler->target);
    return text.at;
}
