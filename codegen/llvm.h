// What the renderers of kernels and of control flow share.
#ifndef TF_CODEGEN_LLVM_H
#define TF_CODEGEN_LLVM_H

#include <llvm-c/Core.h>
#include <llvm/Config/llvm-config.h>

#include "base/isa.h"
#include "codegen/jit.h"

typedef struct {
    tf_context *ctx;
    const tf_plan *plan;
    tf_isa isa;
    bool has_vector_math, has_newer_vector_math; // glibc's libmvec
    LLVMContextRef llvm;
    LLVMModuleRef module;
    LLVMBuilderRef builder;
    LLVMValueRef function;
    LLVMTypeRef i1, i32, i64, f64, pointer;
    tf_links links;
} tf_renderer;

void tf_render_kernel(tf_renderer *r, const tf_kernel *kernel, const char *name);
void tf_render_section(tf_renderer *r, const tf_block *block, const char *name);

// Starts a function of four pointers.
void tf_begin_function(tf_renderer *r, const char *name, LLVMTypeRef result);
LLVMBasicBlockRef tf_new_basic_block(tf_renderer *r, const char *name);
// Stack space, reserved once on entry.
LLVMValueRef tf_stack_slot(tf_renderer *r, LLVMTypeRef type, int count);
LLVMValueRef tf_i64(const tf_renderer *r, int64_t value);
LLVMValueRef tf_element(tf_renderer *r, LLVMTypeRef type, LLVMValueRef base, LLVMValueRef index);
LLVMValueRef tf_load_at(tf_renderer *r, LLVMTypeRef type, LLVMValueRef base, int64_t index);
// The same number in every lane, if the type has lanes.
LLVMValueRef tf_real(LLVMTypeRef type, double number);
LLVMValueRef tf_intrinsic(tf_renderer *r, const char *name, LLVMTypeRef *overloads,
                          int overload_count, LLVMValueRef *args, int count);

// A comparison stays a mask until something needs it as 0 or 1.
LLVMValueRef tf_as_real(tf_renderer *r, LLVMValueRef value, LLVMTypeRef type);
LLVMValueRef tf_as_mask(tf_renderer *r, LLVMValueRef value);
// `type` is the real type of the operation, a scalar or a vector.
LLVMValueRef tf_render_pointwise(tf_renderer *r, tf_op op, LLVMTypeRef type,
                                 const LLVMValueRef args[3]);

// for (index = from; index < to; index += step), closed by tf_end_loop.
typedef struct {
    LLVMValueRef index, step;
    LLVMBasicBlockRef head, exit;
} tf_loop;
tf_loop tf_begin_loop(tf_renderer *r, LLVMValueRef from, LLVMValueRef to, int64_t step);
void tf_end_loop(tf_renderer *r, tf_loop loop);

#endif
