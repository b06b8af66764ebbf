// A CUDA device, reached through libraries that are loaded only when it is asked for.
#ifndef TF_RUNTIME_GPU_GPU_H
#define TF_RUNTIME_GPU_GPU_H

#include "runtime/backend.h"
#include "runtime/gpu/compiler.h"

typedef struct tf_gpu {
    tf_context *ctx;
    tf_driver driver;
    tf_cuda_compiler compiler;
    CUdevice device;
    CUcontext context;
    char name[256];
    int ordinal, architecture; // 80 for sm_80
    int sharers;               // the most ranks that take one device
    int driver_version;        // 12040 for CUDA 12.4
    int processors, kilohertz, has_watchdog, max_pitch;
} tf_gpu;

// Each rank takes one of its node's devices. It is closed with the context.
tf_gpu *tf_open_gpu(tf_context *ctx);
int64_t tf_free_gpu_bytes(tf_gpu *gpu);
// Whole lines on the device, its driver and its compiler.
const char *tf_describe_gpu(tf_gpu *gpu);

// The thread is the caller's, who may use CUDA too, in callbacks or between calls. So the device's
// context is current only during each call of the driver. This gives the call's result.
#define TF_CU_RESULT(gpu, call, ...)                                                               \
    (tf_push_context(gpu), tf_pop_context(gpu, (gpu)->driver.call(__VA_ARGS__)))
void tf_push_context(const tf_gpu *gpu);
CUresult tf_pop_context(const tf_gpu *gpu, CUresult result);

// Fails unless the driver's result is a success.
void tf_check_driver(const tf_gpu *gpu, CUresult result, const char *call);
#define TF_CU(gpu, call, ...) tf_check_driver(gpu, TF_CU_RESULT(gpu, call, __VA_ARGS__), #call)

// These give something back, where a failure must not stop the rest, and so only warn.
void tf_free_on_gpu(void *memory, void *gpu);
void tf_unload_from_gpu(void *module, void *gpu);

// backend.c
tf_backend *tf_gpu_backend(tf_gpu *gpu, const tf_plan *plan);
// All that a machine for the plan holds on the device. It needs no device.
int64_t tf_gpu_bytes(const tf_plan *plan);

#endif
