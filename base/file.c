#include "base/file.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/array.h"
#include "base/text.h"

const char *tf_path_beside(tf_context *ctx, const char *anchor, const char *path) {
    const char *slash = anchor ? strrchr(anchor, '/') : NULL;
    if (path[0] == '/' || !slash)
        return path;
    return tf_format(ctx, "%.*s/%s", (int)(slash - anchor), anchor, path);
}

bool tf_same_file(const char *a, const char *b) {
    struct stat first, second;
    return stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
           first.st_ino == second.st_ino;
}

static void close_file(void *file) {
    fclose(file);
}

char *tf_read_file(tf_context *ctx, tf_place place, const char *path, int64_t limit,
                   int64_t *size) {
    FILE *file = fopen(path, "rb");
    if (!file)
        tf_refuse(ctx, place, "cannot open %s: %s", path, strerror(errno));
    tf_own(ctx, file, close_file);
    // A pipe does not know its size, so the buffer grows until a read falls short.
    struct stat facts;
    int64_t room = fstat(fileno(file), &facts) == 0 ? tf_max(facts.st_size + 1, 4096) : 4096;
    char *bytes = NULL;
    for (*size = 0;; room *= 2) {
        if (room > 2 * limit || *size > limit)
            tf_refuse(ctx, place, "%s is larger than the limit of %s", path,
                      tf_bytes_text(ctx, (double)limit));
        char *larger = tf_buffer(ctx, room + 1);
        if (bytes) {
            memcpy(larger, bytes, (size_t)*size);
            tf_release(ctx, bytes);
        }
        bytes = larger;
        *size += (int64_t)fread(bytes + *size, 1, (size_t)(room - *size), file);
        if (*size < room && *size <= limit)
            break;
    }
    if (ferror(file))
        tf_refuse(ctx, place, "cannot read %s: %s", path, strerror(errno));
    tf_release(ctx, file);
    return bytes;
}

static void remove_file(void *path) {
    unlink(path);
}

static _Noreturn void cannot_write(tf_context *ctx, const char *target, int error) {
    tf_fail(ctx, error == ENOSPC || error == EDQUOT ? TF_NO_RESOURCE : TF_BAD_INPUT, TF_NOWHERE,
            "cannot write %s: %s", target, strerror(error));
}

tf_draft tf_begin_draft(tf_context *ctx, const char *target) {
    struct stat facts;
    if (stat(target, &facts) == 0 && !S_ISREG(facts.st_mode))
        tf_refuse(ctx, TF_NOWHERE, "cannot write %s: it is a folder or a device, not a file",
                  target);
    for (int attempt = 0;; attempt++) {
        char *name = tf_format(ctx, "%s.%d-%d.tmp", target, (int)getpid(), attempt);
        int descriptor = open(name, O_CREAT | O_EXCL | O_WRONLY, 0666);
        if (descriptor >= 0) {
            close(descriptor);
            return (tf_draft){target, tf_own(ctx, name, remove_file)};
        }
        if (errno != EEXIST)
            cannot_write(ctx, target, errno);
    }
}

void tf_commit_draft(tf_context *ctx, tf_draft *draft) {
    int descriptor = open(draft->temporary, O_WRONLY);
    bool done =
        descriptor >= 0 && fsync(descriptor) == 0 && rename(draft->temporary, draft->target) == 0;
    int error = errno;
    if (descriptor >= 0)
        close(descriptor);
    tf_discard_draft(ctx, draft);
    if (!done)
        cannot_write(ctx, draft->target, error);
}

void tf_discard_draft(tf_context *ctx, tf_draft *draft) {
    tf_release(ctx, draft->temporary);
}
