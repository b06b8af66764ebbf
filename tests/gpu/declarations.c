// Compiles only if runtime/gpu/api.h agrees with the toolkit's headers.
#define TF_WITH_TOOLKIT
#include "runtime/gpu/api.h"

#define SAME_TYPE(a, b) _Static_assert(__builtin_types_compatible_p(a, b), #a)
#define SAME_NUMBER(a, b) _Static_assert((long)(a) == (long)(b), #a)
#define DRIVER_CALL(name, parameters) SAME_TYPE(__typeof__(name), CUresult parameters);
#define NVRTC_CALL(name, parameters) SAME_TYPE(__typeof__(name), nvrtcResult parameters);
TF_DRIVER_CALLS(DRIVER_CALL)
TF_NVRTC_CALLS(NVRTC_CALL)
SAME_TYPE(__typeof__(nvrtcGetErrorString), const char *(nvrtcResult));

SAME_TYPE(CUresult, unsigned);
SAME_TYPE(CUdevice_attribute, unsigned);
SAME_TYPE(nvrtcResult, unsigned);
SAME_TYPE(CUdevice, int);
SAME_TYPE(CUdeviceptr, unsigned long long);

SAME_NUMBER(CUDA_SUCCESS, 0);
SAME_NUMBER(NVRTC_SUCCESS, 0);
SAME_NUMBER(TF_CU_OUT_OF_MEMORY, CUDA_ERROR_OUT_OF_MEMORY);
SAME_NUMBER(TF_CU_NO_DEVICE, CUDA_ERROR_NO_DEVICE);
SAME_NUMBER(TF_CU_MAX_PITCH, CU_DEVICE_ATTRIBUTE_MAX_PITCH);
SAME_NUMBER(TF_CU_KILOHERTZ, CU_DEVICE_ATTRIBUTE_CLOCK_RATE);
SAME_NUMBER(TF_CU_PROCESSORS, CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT);
SAME_NUMBER(TF_CU_WATCHDOG, CU_DEVICE_ATTRIBUTE_KERNEL_EXEC_TIMEOUT);
SAME_NUMBER(TF_CU_MAJOR, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR);
SAME_NUMBER(TF_CU_MINOR, CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR);
SAME_NUMBER(TF_CU_HOST_MEMORY, CU_MEMORYTYPE_HOST);
SAME_NUMBER(TF_CU_DEVICE_MEMORY, CU_MEMORYTYPE_DEVICE);
SAME_NUMBER(TF_NVRTC_COMPILATION, NVRTC_ERROR_COMPILATION);

#define SAME_PLACE(ours, theirs)                                                                   \
    SAME_NUMBER(offsetof(struct tf_cu_copy, ours), offsetof(CUDA_MEMCPY2D, theirs))
#define SAME_SIDE(ours, theirs)                                                                    \
    SAME_PLACE(ours.x, theirs##XInBytes);                                                          \
    SAME_PLACE(ours.y, theirs##Y);                                                                 \
    SAME_PLACE(ours.kind, theirs##MemoryType);                                                     \
    SAME_PLACE(ours.host, theirs##Host);                                                           \
    SAME_PLACE(ours.device, theirs##Device);                                                       \
    SAME_PLACE(ours.array, theirs##Array);                                                         \
    SAME_PLACE(ours.pitch, theirs##Pitch)
SAME_SIDE(from, src);
SAME_SIDE(to, dst);
SAME_PLACE(bytes, WidthInBytes);
SAME_PLACE(rows, Height);
SAME_NUMBER(sizeof(struct tf_cu_copy), sizeof(CUDA_MEMCPY2D));
