#include "base/array.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <unistd.h>

#include "base/text.h"

enum { ALIGNMENT = 64, PAGE = 4096, HUGE_PAGE = 2 << 20, COPY_BLOCK = 32 };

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

// The number after `key` at the start of a line of a kernel file, or `otherwise`.
static int64_t kernel_figure(const char *path, const char *key, int64_t otherwise) {
    FILE *file = fopen(path, "r");
    char line[256];
    while (file && fgets(line, sizeof line, file)) {
        if (strncmp(line, key, strlen(key)) != 0)
            continue;
        char *end;
        long long figure = strtoll(line + strlen(key), &end, 10);
        otherwise = end > line + strlen(key) ? figure : otherwise;
        break;
    }
    if (file)
        fclose(file);
    return otherwise;
}

int64_t tf_available_memory(void) {
    int64_t installed = sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
    int64_t bytes = 1024 * kernel_figure("/proc/meminfo", "MemAvailable:", installed / 1024);
    bytes = tf_min(bytes, kernel_figure("/sys/fs/cgroup/memory.max", "", bytes));
    return tf_min(bytes, kernel_figure("/sys/fs/cgroup/memory/memory.limit_in_bytes", "", bytes));
}

tf_array tf_new_array(tf_context *ctx, tf_shape shape, bool wide) {
    void *data = tf_buffer(ctx, tf_elements(shape) * tf_element_size(wide));
    return (tf_array){shape, TF_FILE_ORDER, wide, data};
}

void tf_free_array(tf_context *ctx, tf_array *array) {
    tf_release(ctx, array->data);
    array->data = NULL;
}

static void copy_run(char *to, int64_t to_step, const char *from, int64_t from_step, int64_t count,
                     bool wide) {
    if (wide)
        for (int64_t i = 0; i < count; i++)
            ((double *)to)[i * to_step] = ((const double *)from)[i * from_step];
    else
        for (int64_t i = 0; i < count; i++)
            ((float *)to)[i * to_step] = ((const float *)from)[i * from_step];
}

static int innermost(const int64_t stride[3], const int64_t dim[3], int except) {
    int best = except == 2 ? 1 : 2;
    for (int a = 0; a < 3; a++)
        if (a != except && dim[a] > 1 && (dim[best] == 1 || stride[a] < stride[best]))
            best = a;
    return best;
}

void tf_copy_box(void *to, const int64_t to_stride[3], const void *from,
                 const int64_t from_stride[3], const int64_t dim[3], bool wide) {
    int inner = innermost(to_stride, dim, -1), middle = innermost(from_stride, dim, inner);
    int outer = 3 - inner - middle;
    bool contiguous = to_stride[inner] == 1 && from_stride[inner] == 1;
    int64_t block = contiguous ? dim[inner] : COPY_BLOCK;
    for (int64_t o = 0; o < dim[outer]; o++) {
        for (int64_t i = 0; i < dim[inner]; i += block) {
            int64_t count = tf_min(block, dim[inner] - i);
            for (int64_t m = 0; m < dim[middle]; m++) {
                char *target = tf_offset(
                    to, wide, o * to_stride[outer] + m * to_stride[middle] + i * to_stride[inner]);
                const char *source = tf_offset(from, wide,
                                               o * from_stride[outer] + m * from_stride[middle] +
                                                   i * from_stride[inner]);
                if (contiguous)
                    memcpy(target, source, (size_t)(count * tf_element_size(wide)));
                else
                    copy_run(target, to_stride[inner], source, from_stride[inner], count, wide);
            }
        }
    }
}

// `to` and `from` describe boxes of one size.
static void copy_in_parallel(void *target, tf_grid to, const void *source, tf_grid from,
                             bool wide) {
    int axis = to.stride[1] == 1 || from.stride[1] == 1 ? 0 : 1;
#pragma omp parallel for if (to.dim[0] * to.dim[1] * to.dim[2] > 1 << 16)
    for (int64_t i = 0; i < to.dim[axis]; i++) {
        int64_t dim[3] = {to.dim[0], to.dim[1], to.dim[2]};
        dim[axis] = 1;
        tf_copy_box(tf_offset(target, wide, i * to.stride[axis]), to.stride,
                    tf_offset(source, wide, i * from.stride[axis]), from.stride, dim, wide);
    }
}

void tf_set_layout(tf_context *ctx, tf_array *array, tf_layout layout) {
    if (array->layout == layout)
        return;
    tf_array moved = tf_new_array(ctx, array->shape, array->wide);
    moved.layout = layout;
    copy_in_parallel(moved.data, tf_grid_of(array->shape, layout, true), array->data,
                     tf_grid_of(array->shape, array->layout, true), array->wide);
    tf_free_array(ctx, array);
    *array = moved;
}

void tf_read_slab(const tf_array *array, int64_t first, int64_t count, void *to) {
    tf_grid from = tf_grid_of(array->shape, array->layout, true);
    tf_grid slab = tf_grid_of(array->shape, TF_FILE_ORDER, true);
    slab.dim[0] = count;
    const void *source = tf_offset(array->data, array->wide, first * from.stride[0]);
    if (array->layout == TF_FILE_ORDER)
        memcpy(to, source, (size_t)(count * slab.stride[0] * tf_element_size(array->wide)));
    else
        copy_in_parallel(to, slab, source, from, array->wide);
}

int64_t tf_find_not_finite(const tf_array *array) {
    int64_t count = tf_elements(array->shape), first = count;
#pragma omp parallel for reduction(min : first) if (count > 1 << 16)
    for (int64_t i = 0; i < count; i++)
        if (!isfinite(tf_get(array->data, array->wide, i)) && i < first)
            first = i;
    return first < count ? first : -1;
}
