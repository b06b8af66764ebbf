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
    int max_pitch;
} tf_gpu;

// Each rank takes one of its node's devices. It is closed with the context.
tf_gpu *tf_open_gpu(tf_context *ctx);
int64_t tf_free_gpu_bytes(tf_gpu *gpu);

// Fails unless the driver's result is a success.
void tf_check_driver(const tf_gpu *gpu, CUresult result, const char *call);
#define TF_CU(gpu, call, ...) tf_check_driver(gpu, (gpu)->driver.call(__VA_ARGS__), #call)
// For giving something back, where a failure must not stop the rest: it only warns.
void tf_check_release(const tf_gpu *gpu, CUresult result, const char *call);
#define TF_CU_RELEASE(gpu, call, ...) tf_check_release(gpu, (gpu)->driver.call(__VA_ARGS__), #call)

// backend.c
tf_backend *tf_gpu_backend(tf_gpu *gpu, const tf_plan *plan);
// All that a machine for the plan holds on the device. It needs no device.
int64_t tf_gpu_bytes(const tf_plan *plan);

#endif
