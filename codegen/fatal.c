#include "codegen/fatal.h"

#include <llvm-c/ErrorHandling.h>
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

static _Thread_local struct {
    tf_context *ctx;
    bool *is_broken;
} guarded;

// There is one handler for the process. Outside a guard it does what LLVM would.
static void on_fatal_error(const char *reason) {
    if (!guarded.ctx) {
        dprintf(STDERR_FILENO, "LLVM ERROR: %s\n", reason);
        return;
    }
    *guarded.is_broken = true;
    tf_fail(guarded.ctx, TF_INTERNAL, TF_NOWHERE, "LLVM failed: %s", reason);
}

static void install_handler(void) {
    LLVMInstallFatalErrorHandler(on_fatal_error);
}

static void on_diagnostic(LLVMDiagnosticInfoRef info, void *unused) {
    (void)unused;
    if (LLVMGetDiagInfoSeverity(info) == LLVMDSError)
        on_fatal_error(LLVMGetDiagInfoDescription(info));
}

void tf_catch_diagnostics(LLVMContextRef llvm) {
    LLVMContextSetDiagnosticHandler(llvm, on_diagnostic, NULL);
}

void tf_guard_llvm(tf_context *ctx, void (*work)(void *), void *argument, bool *is_broken) {
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    pthread_once(&once, install_handler);
    guarded.ctx = ctx;
    guarded.is_broken = is_broken;
    tf_status status = tf_try(ctx, work, argument);
    guarded.ctx = NULL;
    if (status != TF_OK)
        tf_fail_again(ctx);
}
