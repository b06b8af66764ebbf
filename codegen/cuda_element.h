// Renders what a kernel does at one index, as CUDA C. The statements see the kernel's parameter as
// `p`, the index as i0, i1 and i2, its offset as `n`, and an operator's result there as `tile`.
#ifndef TF_CODEGEN_CUDA_ELEMENT_H
#define TF_CODEGEN_CUDA_ELEMENT_H

#include "ir/plan.h"

// Before the loop over the elements, within it, and after it.
void tf_render_accumulators(tf_text *out, const tf_kernel *kernel);
void tf_render_element(tf_text *out, const tf_kernel *kernel);
void tf_render_reports(tf_text *out, const tf_kernel *kernel);

#endif
