// How generated code and the runtime call each other.
#ifndef TF_CODEGEN_ABI_H
#define TF_CODEGEN_ABI_H

#include <stdint.h>

// A box of a kernel's index space, by loop level. Unless it is an operator's tile, its innermost
// level starts and ends on a multiple of 64, or at the end of the row; and a row of
// fewer than 128 elements comes whole.
typedef struct {
    int64_t lo[3], hi[3];
    const void *tile; // an operator's result at lo; its innermost stride is 1
    int64_t tile_stride[2];
    const int32_t *rows; // the subset's
} tf_range;

// Each reduction is folded into its entry of `partial`.
typedef void tf_kernel_function(void *const *arrays, const double *scalars, const tf_range *range,
                                double *partial);

// `links` holds the addresses that the code needs: the three services below, then the program's
// tables, streams and demands. So the code itself is the same on every run. Returns 0 on success.
typedef int32_t tf_section_function(double *scalars, void **slots, const void *const *links,
                                    void *machine);

// `arrays` has the kernel's accesses, and then the operator's arrays.
typedef void tf_launch_service(void *machine, int64_t step, void *const *arrays,
                               const double *scalars, int64_t subset, double *results);
typedef double tf_sample_service(void *machine, void *stream, double number);
typedef void tf_fail_service(void *machine, const void *demand, double value);
enum { TF_LINK_LAUNCH, TF_LINK_SAMPLE, TF_LINK_FAIL, TF_LINK_SERVICES };

#endif
