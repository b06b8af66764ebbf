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
    void *owner;
    uint64_t hash; // of the module before it was optimised
} tf_code_module;

// Enough for the programs of one graph, and a bound on the code that a long session holds.
enum { TF_CACHED_MODULES = 16 };

// Code that is no longer in use, oldest first, for a graph that runs again.
typedef struct {
    tf_code_module modules[TF_CACHED_MODULES];
    int count;
} tf_code_cache;

// Without kernels, there is only the control flow. `cache` may be NULL.
tf_code_module tf_jit(tf_context *ctx, const tf_plan *plan, bool with_kernels,
                      tf_code_cache *cache);
void tf_retire_code(tf_context *ctx, tf_code_cache *cache, const tf_code_module *code);
// The optimised LLVM IR that tf_jit would compile.
const char *tf_llvm_text(tf_context *ctx, const tf_plan *plan);

#endif
