// The memory, resources and failure path that everything made for one graph shares.
#ifndef TF_BASE_CONTEXT_H
#define TF_BASE_CONTEXT_H

#include <locale.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#include "include/tomofuse.h"

#define TF_PRINTF(at) __attribute__((format(printf, at, (at) + 1)))
#define TF_COUNT(array) ((int)(sizeof(array) / sizeof((array)[0])))

typedef struct {
    const char *file;
    int line;
} tf_place;

#define TF_NOWHERE ((tf_place){NULL, 0})

typedef struct tf_pool tf_pool; // see base/pool.h

typedef struct tf_context {
    struct tf_arena_block *blocks;
    struct tf_resource *resources;
    tf_pool *pools, *pool; // all of them, and the one in use
    struct tf_map *texts;
    jmp_buf *escape;
    tf_status status;
    char message[2048];
    void (*on_warning)(const char *message, void *user);
    void *user;
    struct tf_communicator *communicator; // NULL for a process on its own
    int64_t memory_limit;                 // in bytes; 0 for whatever is available
    _Atomic bool must_stop;
    // How many times a library's lock is held. A failure gives up those taken since its tf_try.
    int locks;
    void (*unlock)(struct tf_context *ctx);
    struct tf_caller {
        locale_t locale;
        unsigned float_mode;
    } caller; // as the thread was when it called the library
} tf_context;

// The library works in the C locale, and may flush subnormal numbers. A callback gets the thread
// as its owner had it, between these two.
typedef struct tf_caller tf_caller;
tf_caller tf_enter_caller(const tf_context *ctx);
void tf_leave_caller(tf_caller library);

// Releases every resource and all arena memory. A zeroed context is ready for use.
void tf_context_clear(tf_context *ctx);

// Zeroed arena memory, which lives as long as the pool in use.
void *tf_alloc(tf_context *ctx, int64_t count, size_t size);
#define TF_NEW(ctx, type, count) ((type *)tf_alloc(ctx, count, sizeof(type)))
char *tf_copy_text(tf_context *ctx, const char *text, int64_t length);
TF_PRINTF(2) char *tf_format(tf_context *ctx, const char *format, ...);

// A copy that lives as long as the context. Equal texts give one pointer, and NULL gives NULL.
const char *tf_intern_text(tf_context *ctx, const char *text);

#define TF_LIST(type)                                                                              \
    struct {                                                                                       \
        type *at;                                                                                  \
        int count, room;                                                                           \
    }
void *tf_make_room(tf_context *ctx, void *items, int count, int *room, size_t size);
#define TF_PUSH(ctx, list, ...)                                                                    \
    do {                                                                                           \
        __typeof__(*(list).at) pushed_ = __VA_ARGS__;                                              \
        (list).at = tf_make_room(ctx, (list).at, (list).count, &(list).room, sizeof pushed_);      \
        (list).at[(list).count++] = pushed_;                                                       \
    } while (0)
#define TF_EACH(item, list)                                                                        \
    for (__typeof__((list).at + 0) item = (list).at; item && item < (list).at + (list).count;      \
         item++)

// Has `release` called when the pool in use is freed, so that a failure leaks nothing.
void *tf_own(tf_context *ctx, void *resource, void (*release)(void *));
// The same, for a resource that cannot be released without its owner.
void *tf_own_for(tf_context *ctx, void *resource, void (*release)(void *resource, void *owner),
                 void *owner);
// Releases an owned resource now. Does nothing to any other.
void tf_release(tf_context *ctx, void *resource);

// Runs `work`, and returns the status of the failure that ended it, if one did.
tf_status tf_try(tf_context *ctx, void (*work)(void *), void *argument);

// Unwinds to the nearest tf_try. Not for use inside a parallel region or a library's callback.
TF_PRINTF(4)
_Noreturn void tf_fail(tf_context *ctx, tf_status status, tf_place place, const char *format, ...);
_Noreturn void tf_fail_again(tf_context *ctx);
// "FILE:LINE: " and then the text.
__attribute__((format(printf, 4, 0))) void
tf_compose_message(char *text, size_t size, tf_place place, const char *format, va_list args);
// Fails with TF_STOPPED if that was asked for. Long work calls it often.
void tf_check_stop(tf_context *ctx);
// A user's mistake.
#define tf_refuse(ctx, place, ...) tf_fail(ctx, TF_BAD_INPUT, place, __VA_ARGS__)
// The engine's own mistake.
#define TF_ASSERT(ctx, condition)                                                                  \
    ((condition) ? (void)0                                                                         \
                 : tf_fail(ctx, TF_INTERNAL, (tf_place){__FILE__, __LINE__},                       \
                           "internal error, please report it: %s", #condition))

// Each distinct warning is given once.
TF_PRINTF(3) void tf_warn(tf_context *ctx, tf_place place, const char *format, ...);

#endif
