// The file is a run of sectors, and a table gives the sector that follows each. Short streams lie
// in small sectors within one stream of the root's, and have a table of their own.
#include "io/compound.h"

#include <strings.h>
#include <unistd.h>

#include "base/file.h"

enum {
    HEADER = 512,
    LISTED = 109, // of the table's sectors, in the header
    ENTRY = 128,
    NAME = 32,
    SMALL_SECTOR = 64,
    STREAM = 2, // the kind of an entry
};

typedef struct {
    char name[NAME];
    int kind;
    int64_t left, right, child, first, size;
    int64_t parent; // -1 until it is reached from the root
} entry;

typedef struct {
    uint8_t *next; // four bytes for each sector
    int64_t count, unused;
} table;

struct tf_compound {
    tf_context *ctx;
    tf_request request;
    tf_binary_file binary;
    int64_t size, sector, shortest; // a stream below the last is short
    table large, small;
    entry *entries;
    int64_t entry_count;
    tf_stream small_sectors;
};

static _Noreturn void damaged(const tf_compound *f, const char *how) {
    tf_refuse(f->ctx, f->request.place, "%s is damaged or cut short: %s", f->request.path, how);
}

static int64_t number_at(const uint8_t *bytes, int64_t offset, int size) {
    int64_t number = 0;
    for (int i = size - 1; i >= 0; i--)
        number = number << 8 | bytes[offset + i];
    return number;
}

static void read_bytes(const tf_compound *f, int64_t offset, int64_t count, uint8_t *to) {
    if (pread(f->binary.descriptor, to, (size_t)count, offset) != count)
        damaged(f, "a sector lies beyond its end");
}

static void read_table(tf_compound *f, const uint8_t *header) {
    int64_t sectors = number_at(header, 44, 4), each = f->sector / 4,
            more = number_at(header, 68, 4);
    if (sectors > f->size / f->sector)
        damaged(f, "its table of sectors is larger than it is");
    f->large = (table){tf_alloc(f->ctx, sectors, (size_t)f->sector), sectors * each,
                       tf_ceil_div(f->size, f->sector)};
    uint8_t *list = tf_alloc(f->ctx, 1, (size_t)f->sector);
    for (int64_t s = 0; s < sectors; s++) {
        int64_t slot = (s - LISTED) % (each - 1);
        if (s >= LISTED && slot == 0) {
            read_bytes(f, (more + 1) * f->sector, f->sector, list);
            more = number_at(list, f->sector - 4, 4);
        }
        int64_t at = s < LISTED ? number_at(header, 76 + 4 * s, 4) : number_at(list, 4 * slot, 4);
        read_bytes(f, (at + 1) * f->sector, f->sector, f->large.next + s * f->sector);
    }
}

static int piece_with(const tf_stream *stream, int64_t byte) {
    int low = 0, high = stream->pieces.count;
    while (high - low > 1)
        *(stream->pieces.at[(low + high) / 2].start <= byte ? &low : &high) = (low + high) / 2;
    return low;
}

static int64_t offset_of(const tf_stream *stream, int64_t byte) {
    tf_piece piece = stream->pieces.at[piece_with(stream, byte)];
    return piece.offset + byte - piece.start;
}

// With a size of -1, it goes to the end of the chain. No sector serves twice, which ends any
// circle.
static tf_stream follow(tf_compound *f, bool is_short, int64_t sector, int64_t size) {
    static const int64_t end_of_chain = 0xFFFFFFFE;
    table *t = is_short ? &f->small : &f->large;
    int64_t length = is_short ? SMALL_SECTOR : f->sector, start = 0;
    tf_stream stream = {.file = f};
    for (; size < 0 ? sector < end_of_chain : start < size; start += length) {
        if (sector >= t->count || t->unused-- <= 0 ||
            (is_short && sector * length >= f->small_sectors.size))
            damaged(f, "a chain of sectors is broken");
        int64_t offset =
            is_short ? offset_of(&f->small_sectors, sector * length) : (sector + 1) * length;
        if (offset + (size < 0 ? length : tf_min(length, size - start)) > f->size)
            damaged(f, "a sector lies beyond its end");
        if (!start || offset_of(&stream, start) != offset)
            TF_PUSH(f->ctx, stream.pieces, (tf_piece){start, offset});
        sector = number_at(t->next, 4 * sector, 4);
    }
    stream.size = size < 0 ? start : size;
    return stream;
}

static uint8_t *read_chain(tf_compound *f, int64_t first, int64_t *size) {
    tf_stream stream = follow(f, false, first, -1);
    uint8_t *bytes = tf_alloc(f->ctx, *size = stream.size, 1);
    for (int64_t at = 0; at < stream.size; at += f->sector)
        read_bytes(f, offset_of(&stream, at), f->sector, bytes + at);
    return bytes;
}

// Old files leave rubbish in the upper half of a size.
static entry entry_from(const tf_compound *f, const uint8_t *bytes) {
    entry e = {.kind = bytes[66],
               .left = number_at(bytes, 68, 4),
               .right = number_at(bytes, 72, 4),
               .child = number_at(bytes, 76, 4),
               .first = number_at(bytes, 116, 4),
               .size = number_at(bytes, 120, f->sector == HEADER ? 4 : 6),
               .parent = -1};
    for (int64_t i = 0; i < tf_min(NAME - 1, number_at(bytes, 64, 2) / 2); i++)
        e.name[i] = (char)(bytes[2 * i + 1] ? '?' : bytes[2 * i]);
    return e;
}

// A folder names one of its entries, and they are a tree.
static void read_entries(tf_compound *f, int64_t first) {
    int64_t size, waiting = 1;
    const uint8_t *bytes = read_chain(f, first, &size);
    if (!(f->entry_count = size / ENTRY))
        damaged(f, "it has no directory");
    f->entries = TF_NEW(f->ctx, entry, f->entry_count);
    for (int64_t e = 0; e < f->entry_count; e++)
        f->entries[e] = entry_from(f, bytes + e * ENTRY);
    int64_t *stack = TF_NEW(f->ctx, int64_t, f->entry_count);
    f->entries->parent = 0;
    while (waiting) {
        int64_t own = stack[--waiting];
        const entry *e = &f->entries[own];
        int64_t links[] = {e->left, e->right, e->child};
        for (int l = 0; l < TF_COUNT(links); l++) {
            if (links[l] >= f->entry_count || f->entries[links[l]].parent >= 0)
                continue;
            f->entries[links[l]].parent = l == 2 ? own : e->parent;
            stack[waiting++] = links[l];
        }
    }
}

tf_compound *tf_open_compound(tf_context *ctx, tf_request request) {
    tf_compound *f = TF_NEW(ctx, tf_compound, 1);
    *f =
        (tf_compound){ctx, request, {request.path, .scale = 1}, .size = tf_file_size(request.path)};
    tf_open_binary(ctx, request.place, &f->binary, 0);
    uint8_t header[HEADER] = {0};
    if (f->size >= HEADER)
        read_bytes(f, 0, HEADER, header);
    int64_t shift = number_at(header, 30, 2), size;
    if (memcmp(header, "\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1", 8) != 0 || (shift != 9 && shift != 12))
        tf_refuse(ctx, request.place, "%s is no compound file, as a Zeiss file is", request.path);
    f->sector = INT64_C(1) << shift;
    f->shortest = number_at(header, 56, 4);
    read_table(f, header);
    read_entries(f, number_at(header, 48, 4));
    f->small_sectors = follow(f, false, f->entries->first, f->entries->size);
    f->small.next = read_chain(f, number_at(header, 60, 4), &size);
    f->small.count = f->small.unused = size / 4;
    return f;
}

tf_stream tf_find_stream(tf_compound *f, const char *folder, const char *name) {
    for (const entry *e = f->entries; e < f->entries + f->entry_count; e++)
        if (e->kind == STREAM && e->parent > 0 && strcasecmp(e->name, name) == 0 &&
            f->entries[e->parent].parent == 0 &&
            strcasecmp(f->entries[e->parent].name, folder) == 0)
            return follow(f, e->size < f->shortest, e->first, e->size);
    return (tf_stream){0};
}

void tf_read_stream(tf_context *ctx, const tf_stream *stream, tf_number_type type, int64_t first,
                    int64_t count, double *values) {
    TF_ASSERT(ctx, (first + count) * type.size <= stream->size);
    tf_binary_file numbers = stream->file->binary;
    numbers.size = type.size, numbers.is_float = type.is_float;
    for (int64_t done = 0, some; done < count; done += some) {
        int64_t byte = (first + done) * type.size;
        int next = piece_with(stream, byte) + 1;
        some = next < stream->pieces.count ? (stream->pieces.at[next].start - byte) / type.size
                                           : count;
        some = tf_min(some, count - done);
        numbers.offset = offset_of(stream, byte);
        tf_read_binary(ctx, stream->file->request.place, &numbers, (tf_span){0, some, 1},
                       values + done, 1);
    }
}
