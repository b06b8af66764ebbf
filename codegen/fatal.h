// LLVM ends the process on a fatal error, unless its handler never returns.
#ifndef TF_CODEGEN_FATAL_H
#define TF_CODEGEN_FATAL_H

#include <llvm-c/Core.h>

#include "base/context.h"

// Runs `work`, and turns a fatal error of LLVM's in it into a failure. LLVM may then hold locks,
// so `*is_broken` is set, and whatever it was working on must never be touched again.
void tf_guard_llvm(tf_context *ctx, void (*work)(void *), void *argument, bool *is_broken);
// Has the errors that LLVM reports for this context count as fatal ones, and silences the rest.
void tf_catch_diagnostics(LLVMContextRef llvm);

#endif
