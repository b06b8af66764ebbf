// Turns CUDA source into code for one device, with NVRTC, and keeps the code on disk.
#ifndef TF_RUNTIME_GPU_COMPILER_H
#define TF_RUNTIME_GPU_COMPILER_H

#include "base/context.h"
#include "runtime/gpu/api.h"

typedef struct {
    tf_context *ctx;
    const char *path;
    tf_nvrtc nvrtc;
    int major, minor;
    int target;  // an architecture
    bool is_ptx; // the device is newer than NVRTC, so its driver finishes the job
} tf_cuda_compiler;

typedef struct {
    char *bytes; // give it to tf_release
    int64_t size;
} tf_cuda_image;

// Takes the newest NVRTC that knows the architecture, and that a driver for this major version of
// CUDA can serve.
tf_cuda_compiler tf_load_cuda_compiler(tf_context *ctx, int newest, int architecture);
// With a `report`, ptxas says there what each kernel uses.
tf_cuda_image tf_compile_cuda(const tf_cuda_compiler *compiler, const char *source,
                              const char **report);
// The same, from the cache if it is there and whole.
tf_cuda_image tf_cached_cuda(const tf_cuda_compiler *compiler, const char *source);

// Sets the function pointer at `to`.
void tf_find_symbol(tf_context *ctx, void *library, const char *path, const char *name, void *to);

#endif
