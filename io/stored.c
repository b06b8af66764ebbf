#include "io/stored.h"

#include "base/gather.h"
#include "base/map.h"
#include "io/hdf5.h"

struct tf_stored {
    tf_context *ctx;
    const char *path;
    tf_h5 *file;
};

static _Noreturn void damaged(const tf_stored *file, const char *path, const char *what) {
    tf_refuse(file->ctx, TF_NOWHERE,
              "cannot resume from %s: it is damaged, or is not a checkpoint (%s: %s). It is left "
              "as it is; to start afresh, leave out --resume",
              file->path, path, what);
}

static hid_t checked(const tf_stored *file, const char *path, hid_t result) {
    if (result < 0)
        damaged(file, path, tf_h5_cause(file->ctx));
    return result;
}

static tf_h5 *own(const tf_stored *file, const char *path, hid_t id) {
    return tf_h5_own(file->ctx, checked(file, path, id));
}

static herr_t open_object(hid_t group, const char *name, const H5L_info_t *info, void *unused) {
    (void)info, (void)unused;
    return tf_h5_has(group, name) ? 0 : -1;
}

tf_stored *tf_open_stored(tf_context *ctx, const char *path) {
    TF_H5_LOCK(ctx);
    tf_stored *file = TF_NEW(ctx, tf_stored, 1);
    *file = (tf_stored){ctx, path, NULL};
    file->file = own(file, "/", tf_h5_open(path, 0));
    // Or else a damaged part would pass for one that was never written.
    checked(file, "/", H5Lvisit(file->file->id, H5_INDEX_NAME, H5_ITER_NATIVE, open_object, NULL));
    return file;
}

void tf_close_stored(tf_stored *file) {
    if (file)
        tf_release(file->ctx, file->file);
}

bool tf_stored_has(const tf_stored *file, const char *path) {
    TF_H5_LOCK(file->ctx);
    return tf_h5_has(file->file->id, path);
}

const char *tf_read_label(const tf_stored *file, const char *path, const char *name) {
    TF_H5_LOCK(file->ctx);
    const char *text = tf_h5_text(file->ctx, file->file->id, path, name);
    if (!text)
        damaged(file, path, tf_format(file->ctx, "it has no %s", name));
    return text;
}

void tf_check_checksum(const tf_stored *file, const char *path, uint64_t checksum) {
    TF_H5_LOCK(file->ctx);
    uint64_t stored = 0;
    tf_h5 *attribute = own(
        file, path, H5Aopen_by_name(file->file->id, path, "checksum", H5P_DEFAULT, H5P_DEFAULT));
    if (H5Aget_storage_size(attribute->id) == sizeof stored)
        checked(file, path, H5Aread(attribute->id, H5T_NATIVE_UINT64, &stored));
    tf_release(file->ctx, attribute);
    if (stored != checksum)
        damaged(file, path, "its checksum is wrong");
}

void *tf_read_column(const tf_stored *file, const char *path, tf_dtype type, int64_t *count) {
    TF_H5_LOCK(file->ctx);
    tf_h5 *dataset = own(file, path, H5Dopen2(file->file->id, path, H5P_DEFAULT));
    tf_h5 *space = own(file, path, H5Dget_space(dataset->id));
    int64_t found = H5Sget_simple_extent_npoints(space->id), size = type == TF_INT32 ? 4 : 8;
    if (found < 0 || (*count >= 0 && found != *count) ||
        found > (int64_t)H5Dget_storage_size(dataset->id) / size)
        damaged(file, path, "it has another length");
    void *values = tf_buffer(file->ctx, found * size);
    if (found)
        checked(file, path,
                H5Dread(dataset->id, tf_h5_type(type), H5S_ALL, H5S_ALL, H5P_DEFAULT, values));
    tf_release(file->ctx, space);
    tf_release(file->ctx, dataset);
    tf_check_checksum(file, path, tf_hash_bytes(0, values, found * size));
    *count = found;
    return values;
}

// The array's own part, without its halos, as a box of the dataset.
static int locate(const tf_array *array, int64_t entry, int64_t entries, hsize_t *whole,
                  hsize_t *start, hsize_t *count) {
    int lead = entries > 0;
    whole[0] = (hsize_t)entries, start[0] = (hsize_t)entry, count[0] = 1;
    for (int a = 0; a < array->shape.rank; a++) {
        bool is_cut = array->slab.count && array->slab.axis == a;
        whole[lead + a] = (hsize_t)array->shape.dim[a];
        start[lead + a] = is_cut ? (hsize_t)array->slab.first : 0;
        count[lead + a] = is_cut ? (hsize_t)array->slab.count : whole[lead + a];
    }
    return lead + array->shape.rank;
}

void tf_fill_entry(const tf_stored *file, const char *path, tf_array *array, int64_t entry,
                   int64_t entries) {
    TF_H5_LOCK(file->ctx);
    tf_context *ctx = file->ctx;
    tf_h5 *dataset = own(file, path, H5Dopen2(file->file->id, path, H5P_DEFAULT));
    tf_h5 *space = own(file, path, H5Dget_space(dataset->id));
    hsize_t whole[TF_MAX_RANK + 1], start[TF_MAX_RANK + 1], count[TF_MAX_RANK + 1],
        found[H5S_MAX_RANK];
    int rank = locate(array, entry, entries, whole, start, count), lead = entries > 0;
    if (H5Sget_simple_extent_dims(space->id, found, NULL) != rank ||
        memcmp(found, whole, (size_t)rank * sizeof *found) != 0)
        damaged(file, path, "it has another shape");
    tf_shape owned = tf_held_shape(array->shape,
                                   (tf_slab){.axis = array->slab.axis, .count = array->slab.count});
    int64_t rows = owned.rank ? owned.dim[0] : 1,
            step = tf_min(rows, tf_planes_at_once(ctx, array));
    void *block =
        tf_buffer(ctx, step * (tf_elements(owned) / rows) * tf_element_size(array->dtype));
    for (int64_t first = 0; first < rows; first += step, start[lead] += (hsize_t)step) {
        count[lead] = (hsize_t)tf_min(step, rows - first);
        tf_h5 *memory = own(file, path, H5Screate_simple(rank, count, NULL));
        if (rank)
            checked(file, path,
                    H5Sselect_hyperslab(space->id, H5S_SELECT_SET, start, NULL, count, NULL));
        checked(file, path,
                H5Dread(dataset->id, tf_h5_type(array->dtype), memory->id, space->id, H5P_DEFAULT,
                        block));
        tf_release(ctx, memory);
        tf_write_planes(array, first, (int64_t)count[lead], block);
    }
    tf_release(ctx, block);
    tf_release(ctx, space);
    tf_release(ctx, dataset);
}
