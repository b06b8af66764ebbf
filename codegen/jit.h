// Compiles a plan for this processor, through LLVM's ORC.
#ifndef TF_CODEGEN_JIT_H
#define TF_CODEGEN_JIT_H

#include "codegen/abi.h"
#include "ir/plan.h"

typedef TF_LIST(const void *) tf_links;

typedef struct {
    tf_section_function *sections[TF_SECTION_COUNT]; // NULL where there is nothing to do
    tf_kernel_function **kernels;
    tf_links links; // the services are left for the runtime to fill in
    void *engine;   // give it to tf_release when the code is no longer needed
} tf_code_module;

tf_code_module tf_jit(tf_context *ctx, const tf_plan *plan);
// The optimised LLVM IR that tf_jit would compile.
const char *tf_llvm_text(tf_context *ctx, const tf_plan *plan);

#endif
