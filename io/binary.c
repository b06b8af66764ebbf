#include "io/binary.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <unistd.h>

#include "base/file.h"

// One read, into a buffer on the stack.
enum { CHUNK_BYTES = 1 << 15 };

static void close_binary(void *file) {
    close(((tf_binary_file *)file)->descriptor);
}

void tf_open_binary(tf_context *ctx, tf_place place, tf_binary_file *file, double count) {
    file->descriptor = open(file->path, O_RDONLY);
    if (file->descriptor < 0)
        tf_refuse(ctx, place, "cannot open the data file %s: %s", file->path, strerror(errno));
    tf_own(ctx, file, close_binary);
    tf_check_binary(ctx, place, file, count);
}

void tf_check_binary(tf_context *ctx, tf_place place, const tf_binary_file *file, double count) {
    double needed = (double)file->offset + count * (double)file->size;
    if ((double)tf_file_size(file->path) < needed)
        tf_refuse(ctx, place, "the header promises %.0f bytes, but %s has %lld", needed, file->path,
                  (long long)tf_file_size(file->path));
}

static double from_half(uint64_t bits) {
    int exponent = (int)(bits >> 10 & 31);
    double fraction = (double)(bits & 1023);
    double size = exponent == 31
                      ? (fraction != 0 ? NAN : INFINITY)
                      : ldexp(fraction + (exponent ? 1024 : 0), (exponent ? exponent : 1) - 25);
    return bits >> 15 ? -size : size;
}

static double decode(const tf_binary_file *b, const unsigned char *bytes) {
    uint64_t bits = 0;
    for (int64_t i = 0; i < b->size; i++)
        bits = bits << 8 | bytes[b->big_endian ? i : b->size - 1 - i];
    if (b->is_float) {
        double wide;
        float narrow;
        memcpy(&wide, &bits, sizeof wide);
        memcpy(&narrow, &(uint32_t){(uint32_t)bits}, sizeof narrow);
        return b->size == 8 ? wide : b->size == 4 ? narrow : from_half(bits);
    }
    uint64_t sign = b->is_signed ? UINT64_C(1) << (8 * b->size - 1) : 0;
    return bits & sign ? (double)(int64_t)(bits | ~(sign - 1)) : (double)bits;
}

void tf_read_binary(tf_context *ctx, tf_place place, const tf_binary_file *file, tf_span numbers,
                    double *values, int64_t value_step) {
    unsigned char bytes[CHUNK_BYTES];
    int64_t apart = numbers.step * file->size, most = (CHUNK_BYTES - file->size) / apart + 1;
    for (int64_t done = 0; done < numbers.count; done += most) {
        int64_t count = tf_min(most, numbers.count - done),
                length = (count - 1) * apart + file->size;
        if (pread(file->descriptor, bytes, (size_t)length,
                  file->offset + numbers.first * file->size + done * apart) != length)
            tf_refuse(ctx, place, "cannot read %s: it is shorter than it was", file->path);
        for (int64_t i = 0; i < count; i++)
            values[(done + i) * value_step] = file->scale * decode(file, bytes + i * apart);
    }
}
