// Reads the compressions that detectors write, so that no HDF5 plugin need be installed. The codecs
// are their own libraries'; only the framing of a chunk is here.
#include <blosc.h>
#include <errno.h>
#include <lz4.h>
#include <lzf.h>
#include <stdlib.h>
#include <zstd.h>

#include "io/hdf5.h"

// The numbers of the filters in the registry of the HDF Group, and those of bitshuffle's codecs.
enum { LZF = 32000, BLOSC = 32001, LZ4 = 32004, BITSHUFFLE = 32008, ZSTD = 32015 };
enum { BITSHUFFLE_LZ4 = 2, BITSHUFFLE_ZSTD = 3 };

typedef struct {
    const unsigned char *in;
    size_t left;
    unsigned char *out;
    size_t size;
} chunk;

static bool make_room(chunk *c, uint64_t size) {
    H5free_memory(c->out);
    c->size = size;
    c->out = size && size <= UINT32_MAX ? H5allocate_memory(size, false) : NULL;
    return c->out;
}

static const unsigned char *take(chunk *c, size_t count) {
    if (count > c->left)
        return NULL;
    c->left -= count;
    c->in += count;
    return c->in - count;
}

static uint64_t take_big_endian(chunk *c, size_t count) {
    const unsigned char *bytes = take(c, count);
    uint64_t number = 0;
    for (size_t i = 0; bytes && i < count; i++)
        number = number << 8 | bytes[i];
    return number;
}

static bool take_plain(chunk *c, size_t size, void *to) {
    const void *bytes = take(c, size);
    return bytes && memcpy(to, bytes, size);
}

static bool take_packed(chunk *c, size_t packed, bool is_zstd, void *to, size_t size) {
    const void *bytes = take(c, packed);
    if (!bytes || packed > INT32_MAX || size > INT32_MAX)
        return false;
    return size == (is_zstd ? ZSTD_decompress(to, size, bytes, packed)
                            : (size_t)LZ4_decompress_safe(bytes, to, (int)packed, (int)size));
}

static bool decode_lzf(chunk *c, size_t expected) {
    for (size_t room = expected ? expected : c->left; make_room(c, room); room *= 2) {
        c->size = lzf_decompress(c->in, (unsigned)c->left, c->out, (unsigned)room);
        if (c->size || errno != E2BIG)
            return c->size;
    }
    return false;
}

static bool decode_blosc(chunk *c) {
    size_t size;
    return blosc_cbuffer_validate(c->in, c->left, &size) == 0 && make_room(c, size) &&
           blosc_decompress_ctx(c->in, c->out, size, 1) > 0;
}

// A block that would not shrink is stored as it is.
static bool decode_lz4(chunk *c) {
    bool fine = make_room(c, take_big_endian(c, 8));
    size_t block = take_big_endian(c, 4);
    for (size_t done = 0; fine && block && done < c->size; done += block) {
        size_t size = block < c->size - done ? block : c->size - done,
               packed = take_big_endian(c, 4);
        fine = packed == size ? take_plain(c, size, c->out + done)
                              : take_packed(c, packed, false, c->out + done, size);
    }
    return fine && block;
}

// Row r of the shuffled block holds bit r of each element, eight elements to a byte.
static void unshuffle(const unsigned char *rows, unsigned char *elements, size_t count,
                      size_t width) {
    size_t row = count / 8;
    for (size_t byte = 0; byte < width; byte++) {
        for (size_t group = 0; group < row; group++) {
            uint64_t bits = 0, swap;
            for (size_t bit = 0; bit < 8; bit++)
                bits |= (uint64_t)rows[(8 * byte + bit) * row + group] << 8 * bit;
            // The transpose of a square of 8 x 8 bits, by blocks of 1, 2 and 4.
            static const uint64_t masks[] = {0x00aa00aa00aa00aa, 0x0000cccc0000cccc, 0xf0f0f0f0};
            for (int level = 0; level < 3; level++) {
                swap = (bits ^ bits >> (7 << level)) & masks[level];
                bits ^= swap | swap << (7 << level);
            }
            for (size_t e = 0; e < 8; e++)
                elements[(8 * group + e) * width + byte] = (unsigned char)(bits >> 8 * e);
        }
    }
}

// Blocks hold a multiple of eight elements, and what is left over follows as it is.
static bool decode_bitshuffle(chunk *c, size_t width, size_t block, unsigned codec) {
    if (!width || (codec && codec != BITSHUFFLE_LZ4 && codec != BITSHUFFLE_ZSTD) ||
        !make_room(c, codec ? take_big_endian(c, 8) : c->left))
        return false;
    block = codec ? take_big_endian(c, 4) / width : block;
    block = block ? block : (size_t)tf_max(8192 / (int64_t)width / 8 * 8, 128);
    size_t whole = c->size / width / 8 * 8;
    block = block < whole ? block : whole;
    unsigned char *rows = malloc(block * width + 1);
    bool fine = rows && block % 8 == 0;
    for (size_t done = 0; fine && done < whole; done += block) {
        size_t count = block < whole - done ? block : whole - done;
        fine = codec ? take_packed(c, take_big_endian(c, 4), codec == BITSHUFFLE_ZSTD, rows,
                                   count * width)
                     : take_plain(c, count * width, rows);
        if (fine)
            unshuffle(rows, c->out + done * width, count, width);
    }
    free(rows);
    return fine && take_plain(c, c->size - whole * width, c->out + whole * width);
}

static size_t decode(int filter, size_t count, const unsigned *given, size_t size, size_t *room,
                     void **bytes) {
    unsigned settings[5] = {0};
    for (size_t s = 0; s < count && s < 5; s++)
        settings[s] = given[s];
    chunk c = {.in = *bytes, .left = size};
    bool fine = filter == LZF     ? decode_lzf(&c, settings[2])
                : filter == BLOSC ? decode_blosc(&c)
                : filter == LZ4   ? decode_lz4(&c)
                : filter == BITSHUFFLE
                    ? decode_bitshuffle(&c, settings[2], settings[3], settings[4])
                    : make_room(&c, ZSTD_getFrameContentSize(c.in, size)) &&
                          take_packed(&c, size, true, c.out, c.size);
    H5free_memory(fine ? *bytes : c.out);
    if (!fine)
        return 0;
    *bytes = c.out;
    return *room = c.size;
}

// HDF5 does not tell a filter its own number.
#define FILTERS(X) X(LZF) X(BLOSC) X(LZ4) X(BITSHUFFLE) X(ZSTD)
#define FILTER(id)                                                                                 \
    static size_t filter_##id(unsigned flags, size_t count, const unsigned settings[],             \
                              size_t size, size_t *room, void **bytes) {                           \
        return flags & H5Z_FLAG_REVERSE ? decode(id, count, settings, size, room, bytes) : 0;      \
    }
FILTERS(FILTER)
#define ROW(id) {H5Z_CLASS_T_VERS, id, false, true, #id, NULL, NULL, filter_##id},

// A filter that the program or a plugin supplies stays in place.
bool tf_h5_has_filter(H5Z_filter_t filter) {
    static const H5Z_class2_t own[] = {FILTERS(ROW)};
    if (H5Zfilter_avail(filter) > 0)
        return true;
    for (int f = 0; f < TF_COUNT(own); f++)
        if (own[f].id == filter)
            return H5Zregister(&own[f]) >= 0;
    return false;
}
