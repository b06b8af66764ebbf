#include "base/array.h"

#include <math.h>
#include <stdlib.h>
#include <sys/mman.h>

#include "base/isa.h"
#include "base/map.h"
#include "base/text.h"

enum {
    ALIGNMENT = 64, // a cache line, and the widest vector
    PAGE = 4096,
    HUGE_PAGE = 2 << 20,
};

// Lies just before each buffer.
typedef struct {
    void *base;
    size_t mapped; // 0 for a buffer on the heap
} buffer_header;

static void free_buffer(void *data) {
    buffer_header header = ((buffer_header *)data)[-1];
    if (header.mapped)
        munmap(header.base, header.mapped);
    else
        free(header.base);
}

// Buffers that start at one offset into their pages would compete for the same cache sets when a
// kernel walks them together, and their loads would be mistaken for each other's stores.
static int64_t next_stagger(int64_t period) {
    static _Thread_local int64_t turn;
    return ALIGNMENT + turn++ * 137 * ALIGNMENT % period;
}

static char *map_buffer(int64_t bytes, buffer_header *header) {
    int64_t stagger = next_stagger(128 << 10);
    header->mapped = (size_t)(bytes + stagger + INT64_C(2) * HUGE_PAGE);
    header->base =
        mmap(NULL, header->mapped, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (header->base == MAP_FAILED)
        return NULL;
    madvise(header->base, header->mapped, MADV_HUGEPAGE);
    return (char *)header->base + (HUGE_PAGE - (uintptr_t)header->base % HUGE_PAGE) + stagger;
}

static char *heap_buffer(int64_t bytes, buffer_header *header) {
    int64_t period = bytes < PAGE / 2 ? ALIGNMENT : PAGE, stagger = next_stagger(period);
    if (posix_memalign(&header->base, (size_t)period, (size_t)(bytes + stagger)) != 0)
        return NULL;
    return memset((char *)header->base + stagger, 0, (size_t)bytes);
}

void *tf_buffer(tf_context *ctx, int64_t bytes) {
    buffer_header header = {0};
    char *data = bytes >= HUGE_PAGE / 2 ? map_buffer(bytes, &header) : heap_buffer(bytes, &header);
    if (!data)
        tf_fail(ctx, TF_NO_RESOURCE, TF_NOWHERE, "not enough memory for %lld more bytes",
                (long long)bytes);
    ((buffer_header *)data)[-1] = header;
    return tf_own(ctx, data, free_buffer);
}

tf_array tf_new_array(tf_context *ctx, tf_shape shape, tf_dtype dtype) {
    void *data = tf_buffer(ctx, tf_elements(shape) * tf_element_size(dtype));
    return (tf_array){shape, TF_FILE_ORDER, dtype, .data = data};
}

void tf_free_array(tf_context *ctx, tf_array *array) {
    tf_release(ctx, array->data);
    array->data = NULL;
}

void *tf_locate(const tf_array *array, tf_slab part, tf_grid *grid) {
    *grid = tf_grid_of(tf_held(array).shape, array->layout, true);
    if (!part.count)
        return array->data;
    grid->dim[part.axis] = part.count;
    return tf_offset(array->data, array->dtype,
                     (part.first - array->slab.first + array->slab.below) *
                         grid->stride[part.axis]);
}

static bool same_slab(tf_slab a, tf_slab b) {
    return a.count == b.count && a.below == b.below && a.above == b.above;
}

tf_array tf_copy_array(tf_context *ctx, const tf_array *array, tf_layout layout, tf_slab slab) {
    tf_array copy = {array->shape, layout, array->dtype, NULL, slab, array->on_disk};
    copy.data = tf_buffer(ctx, tf_held_bytes(&copy));
    tf_slab common =
        !array->slab.count || same_slab(array->slab, slab) ? tf_with_halos(slab) : slab;
    tf_grid to, from;
    void *target = tf_locate(&copy, common, &to), *source = tf_locate(array, common, &from);
    tf_copy_grid(target, to, source, from, array->dtype, false);
    return copy;
}

void tf_rearrange(tf_context *ctx, tf_array *array, tf_layout layout, tf_slab slab) {
    if (array->layout == layout && same_slab(array->slab, slab))
        return;
    tf_array moved = tf_copy_array(ctx, array, layout, slab);
    tf_free_array(ctx, array);
    *array = moved;
}

static void copy_planes(const tf_array *array, int64_t first, int64_t count, void *flat,
                        bool reading) {
    tf_grid own;
    void *start = tf_locate(array, array->slab, &own);
    start = tf_offset(start, array->dtype, first * own.stride[0]);
    own.dim[0] = count;
    tf_grid flat_grid = {{count, own.dim[1], own.dim[2]}, {own.dim[1] * own.dim[2], own.dim[2], 1}};
    if (array->layout == TF_FILE_ORDER && !array->slab.count)
        memcpy(reading ? flat : start, reading ? start : flat,
               (size_t)(count * flat_grid.stride[0] * tf_element_size(array->dtype)));
    else if (reading)
        tf_copy_grid(flat, flat_grid, start, own, array->dtype, false);
    else
        tf_copy_grid(start, own, flat, flat_grid, array->dtype, false);
}

void tf_read_planes(const tf_array *array, int64_t first, int64_t count, void *to) {
    copy_planes(array, first, count, to, true);
}

void tf_write_planes(tf_array *array, int64_t first, int64_t count, const void *from) {
    copy_planes(array, first, count, (void *)from, false);
}

bool tf_write_finite(tf_array *array, const void *from) {
    if (array->layout != TF_FILE_ORDER)
        return tf_copy_grid(array->data, tf_grid_of(array->shape, array->layout, true), from,
                            tf_grid_of(array->shape, TF_FILE_ORDER, true), array->dtype, true);
    memcpy(array->data, from, (size_t)tf_held_bytes(array));
    return tf_find_not_finite(array) < 0;
}

TF_VECTORISED static uint64_t hash_line(const void *line, tf_dtype dtype, tf_span places) {
    uint64_t sum = 0;
    for (int64_t k = 0; k < places.count; k++) {
        double value = dtype == TF_FLOAT64 ? ((const double *)line)[k] : ((const float *)line)[k];
        uint64_t bits;
        memcpy(&bits, &value, sizeof bits);
        sum +=
            tf_mix(tf_mix(tf_mix(1, (uint64_t)(places.first + k * places.step)), bits), bits >> 32);
    }
    return sum;
}

uint64_t tf_hash_array(const tf_array *array) {
    tf_grid own, whole = tf_grid_of(array->shape, TF_FILE_ORDER, true);
    const void *data = tf_locate(array, array->slab, &own);
    const int *order = tf_memory_order(array->layout);
    int inner = order[2];
    uint64_t sum = 0;
#pragma omp parallel for reduction(+ : sum) if (own.dim[0] * own.dim[1] * own.dim[2] > 1 << 16)
    for (int64_t line = 0; line < own.dim[order[0]] * own.dim[order[1]]; line++) {
        int64_t i = line / own.dim[order[1]], j = line % own.dim[order[1]];
        int64_t at = i * own.stride[order[0]] + j * own.stride[order[1]];
        int64_t place = array->slab.first * whole.stride[array->slab.axis] +
                        i * whole.stride[order[0]] + j * whole.stride[order[1]];
        sum += hash_line(tf_offset(data, array->dtype, at), array->dtype,
                         (tf_span){place, own.dim[inner], whole.stride[inner]});
    }
    return sum;
}

double tf_in_file_order(const tf_array *array, int64_t index) {
    tf_grid grid = tf_grid_of(array->shape, array->layout, true);
    int64_t offset = 0;
    for (int a = 2; a >= 0; index /= grid.dim[a--])
        offset += index % grid.dim[a] * grid.stride[a];
    return tf_get(array->data, array->dtype, offset);
}

int64_t tf_find_not_finite(const tf_array *array) {
    int64_t count = tf_elements(tf_held(array).shape), first = count;
#pragma omp parallel for reduction(min : first) if (count > 1 << 16)
    for (int64_t i = 0; i < count; i += PAGE)
        if (i < first && !tf_is_finite(tf_offset(array->data, array->dtype, i), array->dtype,
                                       tf_min(PAGE, count - i)))
            first = i;
    while (first < count && isfinite(tf_get(array->data, array->dtype, first)))
        first++;
    return first < count ? first : -1;
}
