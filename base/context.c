// How work fails, and how a callback gets its thread back.
#include "base/context.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/isa.h"

tf_caller tf_enter_caller(const tf_context *ctx) {
    tf_caller library = {uselocale(ctx->caller.locale), tf_float_mode()};
    if (ctx->caller.locale)
        tf_set_float_mode(ctx->caller.float_mode);
    return library;
}

void tf_leave_caller(tf_caller library) {
    uselocale(library.locale);
    tf_set_float_mode(library.float_mode);
}

tf_status tf_try(tf_context *ctx, void (*work)(void *), void *argument) {
    jmp_buf here;
    jmp_buf *outer = ctx->escape;
    int locks = ctx->locks;
    tf_pool *pool = ctx->pool;
    ctx->escape = &here;
    if (setjmp(here) == 0) {
        work(argument);
        ctx->status = TF_OK;
    }
    while (ctx->locks > locks)
        ctx->unlock(ctx);
    ctx->escape = outer;
    ctx->pool = pool;
    return ctx->status;
}

void tf_compose_message(char *text, size_t size, tf_place place, const char *format, va_list args) {
    int used = 0;
    if (place.file && place.line)
        used = snprintf(text, size, "%.900s:%d: ", place.file, place.line);
    else if (place.file)
        used = snprintf(text, size, "%.900s: ", place.file);
    vsnprintf(text + used, size - (size_t)used, format, args);
}

void tf_fail(tf_context *ctx, tf_status status, tf_place place, const char *format, ...) {
    char text[sizeof ctx->message];
    va_list args;
    va_start(args, format);
    tf_compose_message(text, sizeof text, place, format, args);
    va_end(args);
    memcpy(ctx->message, text, strlen(text) + 1);
    ctx->status = status;
    tf_fail_again(ctx);
}

void tf_fail_again(tf_context *ctx) {
    longjmp(*ctx->escape, 1);
}

void tf_check_stop(tf_context *ctx) {
    if (ctx->must_stop)
        tf_fail(ctx, TF_STOPPED, TF_NOWHERE, "stopped on request");
}
