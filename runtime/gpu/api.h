// The parts of the CUDA driver and of NVRTC that are used, declared here so that the project builds
// with no toolkit. tests/gpu/declarations.c checks them against the toolkit's own headers.
#ifndef TF_RUNTIME_GPU_API_H
#define TF_RUNTIME_GPU_API_H

#include <stddef.h>

#ifdef TF_WITH_TOOLKIT
#include <cuda.h>
#include <nvrtc.h>
#else
typedef unsigned CUresult, CUdevice_attribute, nvrtcResult;
typedef int CUdevice;
typedef unsigned long long CUdeviceptr;
typedef struct CUctx_st *CUcontext;
typedef struct CUmod_st *CUmodule;
typedef struct CUfunc_st *CUfunction;
typedef struct CUstream_st *CUstream;
typedef struct tf_nvrtc_program *nvrtcProgram;
typedef struct tf_cu_copy CUDA_MEMCPY2D;
#endif

enum {
    TF_CU_OUT_OF_MEMORY = 2,
    TF_CU_NO_DEVICE = 100,
    TF_CU_MAX_PITCH = 11,
    TF_CU_KILOHERTZ = 13,
    TF_CU_PROCESSORS = 16,
    TF_CU_WATCHDOG = 17,
    TF_CU_MAJOR = 75,
    TF_CU_MINOR = 76,
    TF_CU_HOST_MEMORY = 1,
    TF_CU_DEVICE_MEMORY = 2,
    TF_NVRTC_COMPILATION = 6,
};

typedef struct {
    size_t x, y;
    unsigned kind;
    void *host;
    CUdeviceptr device;
    void *array;
    size_t pitch;
} tf_cu_side;

struct tf_cu_copy {
    tf_cu_side from, to;
    size_t bytes, rows;
};

// Each name is the exported symbol's, with the version that the header would choose.
#define TF_DRIVER_CALLS(X)                                                                         \
    X(cuInit, (unsigned flags))                                                                    \
    X(cuDriverGetVersion, (int *version))                                                          \
    X(cuGetErrorName, (CUresult error, const char **name))                                         \
    X(cuGetErrorString, (CUresult error, const char **text))                                       \
    X(cuDeviceGetCount, (int *count))                                                              \
    X(cuDeviceGet, (CUdevice * device, int ordinal))                                               \
    X(cuDeviceGetName, (char *name, int room, CUdevice device))                                    \
    X(cuDeviceGetAttribute, (int *value, CUdevice_attribute attribute, CUdevice device))           \
    X(cuDevicePrimaryCtxRetain, (CUcontext * context, CUdevice device))                            \
    X(cuDevicePrimaryCtxRelease_v2, (CUdevice device))                                             \
    X(cuCtxPushCurrent_v2, (CUcontext context))                                                    \
    X(cuCtxPopCurrent_v2, (CUcontext * context))                                                   \
    X(cuStreamSynchronize, (CUstream stream))                                                      \
    X(cuMemGetInfo_v2, (size_t * free, size_t * total))                                            \
    X(cuMemAlloc_v2, (CUdeviceptr * memory, size_t bytes))                                         \
    X(cuMemFree_v2, (CUdeviceptr memory))                                                          \
    X(cuMemsetD8_v2, (CUdeviceptr memory, unsigned char value, size_t bytes))                      \
    X(cuMemcpyHtoD_v2, (CUdeviceptr to, const void *from, size_t bytes))                           \
    X(cuMemcpyDtoH_v2, (void *to, CUdeviceptr from, size_t bytes))                                 \
    X(cuMemcpy2DUnaligned_v2, (const CUDA_MEMCPY2D *copy))                                         \
    X(cuModuleLoadData, (CUmodule * module, const void *image))                                    \
    X(cuModuleUnload, (CUmodule module))                                                           \
    X(cuModuleGetFunction, (CUfunction * function, CUmodule module, const char *name))             \
    X(cuLaunchKernel,                                                                              \
      (CUfunction function, unsigned blocks_x, unsigned blocks_y, unsigned blocks_z,               \
       unsigned threads_x, unsigned threads_y, unsigned threads_z, unsigned shared_bytes,          \
       CUstream stream, void **parameters, void **extra))

#define TF_NVRTC_CALLS(X)                                                                          \
    X(nvrtcVersion, (int *major, int *minor))                                                      \
    X(nvrtcGetNumSupportedArchs, (int *count))                                                     \
    X(nvrtcGetSupportedArchs, (int *architectures))                                                \
    X(nvrtcCreateProgram, (nvrtcProgram * program, const char *source, const char *name,           \
                           int count, const char *const *headers, const char *const *names))       \
    X(nvrtcDestroyProgram, (nvrtcProgram * program))                                               \
    X(nvrtcCompileProgram, (nvrtcProgram program, int count, const char *const *options))          \
    X(nvrtcGetProgramLogSize, (nvrtcProgram program, size_t * size))                               \
    X(nvrtcGetProgramLog, (nvrtcProgram program, char *log))                                       \
    X(nvrtcGetCUBINSize, (nvrtcProgram program, size_t * size))                                    \
    X(nvrtcGetCUBIN, (nvrtcProgram program, char *cubin))                                          \
    X(nvrtcGetPTXSize, (nvrtcProgram program, size_t * size))                                      \
    X(nvrtcGetPTX, (nvrtcProgram program, char *ptx))

#define TF_DRIVER_MEMBER(name, parameters) CUresult(*name) parameters;
#define TF_NVRTC_MEMBER(name, parameters) nvrtcResult(*name) parameters;

typedef struct {
    TF_DRIVER_CALLS(TF_DRIVER_MEMBER)
} tf_driver;

typedef struct {
    TF_NVRTC_CALLS(TF_NVRTC_MEMBER)
    const char *(*nvrtcGetErrorString)(nvrtcResult result);
} tf_nvrtc;

#endif
