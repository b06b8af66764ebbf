#include "base/file.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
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

// A library that failed to close the file would still hold its blocks.
static void remove_file(void *path) {
    if (truncate(path, 0) == 0 || errno != ENOENT)
        unlink(path);
}

static _Noreturn void cannot_write(tf_context *ctx, const char *target, int error) {
    tf_fail(ctx,
            error == ENOSPC || error == EDQUOT || error == EFBIG || error == EIO ? TF_NO_RESOURCE
                                                                                 : TF_BAD_INPUT,
            TF_NOWHERE, "cannot write %s: %s", target, strerror(error));
}

// A process that was killed could not remove its own.
static void remove_abandoned_drafts(tf_context *ctx, const char *target) {
    const char *slash = strrchr(target, '/'), *name = slash ? slash + 1 : target;
    size_t length = strlen(name);
    DIR *folder = opendir(tf_path_beside(ctx, target, "."));
    for (const struct dirent *entry; folder && (entry = readdir(folder));) {
        if (strncmp(entry->d_name, name, length) != 0 || entry->d_name[length] != '.')
            continue;
        char *end;
        long writer = strtol(entry->d_name + length + 1, &end, 10);
        if (writer > 1 && writer <= INT32_MAX && *end == '-' && tf_is_digit(end[1]) &&
            tf_same(end + 1 + strspn(end + 1, "0123456789"), ".tmp") &&
            kill((pid_t)writer, 0) != 0 && errno == ESRCH)
            unlinkat(dirfd(folder), entry->d_name, 0);
    }
    if (folder)
        closedir(folder);
}

tf_draft tf_begin_draft(tf_context *ctx, const char *target) {
    struct stat facts;
    if (stat(target, &facts) == 0 && !S_ISREG(facts.st_mode))
        tf_refuse(ctx, TF_NOWHERE, "cannot write %s: it is a folder or a device, not a file",
                  target);
    remove_abandoned_drafts(ctx, target);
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
    // So that the new name outlives a power cut too, where the file system can promise that.
    descriptor = open(tf_path_beside(ctx, draft->target, "."), O_RDONLY | O_DIRECTORY);
    if (descriptor >= 0) {
        fsync(descriptor);
        close(descriptor);
    }
}

void tf_discard_draft(tf_context *ctx, tf_draft *draft) {
    tf_release(ctx, draft->temporary);
}

tf_stream_draft tf_begin_stream(tf_context *ctx, const char *target) {
    tf_stream_draft stream = {ctx, tf_begin_draft(ctx, target), NULL};
    stream.file = fopen(stream.draft.temporary, "wb");
    if (!stream.file)
        cannot_write(ctx, target, errno);
    tf_own(ctx, stream.file, close_file);
    return stream;
}

void tf_write_bytes(const tf_stream_draft *stream, const void *bytes, int64_t size) {
    if (fwrite(bytes, 1, (size_t)size, stream->file) != (size_t)size)
        cannot_write(stream->ctx, stream->draft.target, errno);
}

void tf_commit_stream(tf_stream_draft *stream) {
    if (fflush(stream->file) != 0)
        cannot_write(stream->ctx, stream->draft.target, errno);
    tf_release(stream->ctx, stream->file);
    tf_commit_draft(stream->ctx, &stream->draft);
}

void tf_write_text_file(tf_context *ctx, const char *path, const char *text) {
    tf_stream_draft stream = tf_begin_stream(ctx, path);
    tf_write_bytes(&stream, text, (int64_t)strlen(text));
    tf_commit_stream(&stream);
}

const char *tf_temporary_folder(const char *otherwise) {
    const char *folder = getenv("TMPDIR");
    return folder && *folder ? folder : otherwise;
}

void tf_make_folder(tf_context *ctx, const char *path) {
    if (mkdir(path, 0777) != 0 && errno != EEXIST)
        cannot_write(ctx, path, errno);
}

bool tf_can_move(tf_context *ctx, const char *from, const char *to) {
    struct stat file, folder;
    return stat(from, &file) == 0 && stat(tf_path_beside(ctx, to, "."), &folder) == 0 &&
           file.st_dev == folder.st_dev;
}

int64_t tf_file_size(const char *path) {
    struct stat facts;
    return stat(path, &facts) == 0 ? facts.st_size : -1;
}

int64_t tf_free_disk(tf_context *ctx, const char *path) {
    struct statvfs facts;
    // Some network and virtual file systems report no size at all.
    if (statvfs(tf_path_beside(ctx, path, "."), &facts) != 0 || facts.f_blocks == 0)
        return INT64_MAX;
    return (int64_t)(facts.f_bavail * facts.f_frsize);
}

int64_t tf_file_size_limit(void) {
    struct rlimit limit;
    return getrlimit(RLIMIT_FSIZE, &limit) == 0 && limit.rlim_cur < INT64_MAX
               ? (int64_t)limit.rlim_cur
               : INT64_MAX;
}

const char *tf_absolute_path(tf_context *ctx, const char *path) {
    char *real = realpath(path[0] == '/' ? "/" : ".", NULL);
    const char *whole = path[0] == '/' || !real ? path : tf_format(ctx, "%s/%s", real, path);
    free(real);
    return whole;
}
