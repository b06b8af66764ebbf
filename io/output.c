
#include "io/output.h"

#include "base/disk.h"
#include "base/file.h"
#include "base/gather.h"
#include "base/map.h"
#include "base/ranks.h"
#include "io/hdf5.h"

struct tf_output_file {
    tf_context *ctx;
    tf_draft draft;
    tf_h5 *driver, *file, *links, *creation; // NULL except on the root rank
    bool checksums;
    int error; // of the first write that failed
};

static hid_t checked(const tf_output_file *file, hid_t result) {
    if (result < 0 || file->error)
        tf_fail(file->ctx, TF_NO_RESOURCE, TF_NOWHERE, "cannot write %s: %s", file->draft.target,
                file->error ? strerror(file->error) : tf_h5_cause(file->ctx));
    return result;
}

static tf_h5 *own(const tf_output_file *file, hid_t id) {
    tf_h5 *handle = tf_h5_own(file->ctx, id);
    checked(file, id);
    return handle;
}

static void write_attribute(const tf_output_file *file, const char *path, const char *name,
                            hid_t type, const void *values, int count) {
    if (!file->file)
        return;
    tf_h5 *space = own(file, count ? H5Screate_simple(1, &(hsize_t){(hsize_t)count}, NULL)
                                   : H5Screate(H5S_SCALAR));
    tf_h5 *owner = own(file, H5Oopen(file->file->id, path, H5P_DEFAULT));
    tf_h5 *attribute =
        own(file, H5Acreate2(owner->id, name, type, space->id, H5P_DEFAULT, H5P_DEFAULT));
    checked(file, H5Awrite(attribute->id, type, values));
    tf_release(file->ctx, attribute);
    tf_release(file->ctx, owner);
    tf_release(file->ctx, space);
}

static void write_texts(tf_output_file *file, const char *path, const char *name, size_t size,
                        const void *texts, int count) {
    TF_H5_LOCK(file->ctx);
    tf_h5 *type = own(file, H5Tcopy(H5T_C_S1));
    H5Tset_size(type->id, size);
    H5Tset_cset(type->id, H5T_CSET_UTF8);
    write_attribute(file, path, name, type->id, texts, count);
    tf_release(file->ctx, type);
}

void tf_write_labels(tf_output_file *file, const char *path, const char *name,
                     const char *const *texts, int count) {
    write_texts(file, path, name, H5T_VARIABLE, texts, count);
}

// A text of variable length lies in a heap that has no checksum.
void tf_write_label(tf_output_file *file, const char *path, const char *name, const char *text) {
    if (file->checksums)
        write_texts(file, path, name, strlen(text) + 1, text, 0);
    else
        tf_write_labels(file, path, name, &text, 0);
}

void tf_write_numbers(tf_output_file *file, const char *path, const char *name,
                      const double *numbers, int count) {
    TF_H5_LOCK(file->ctx);
    write_attribute(file, path, name, H5T_NATIVE_DOUBLE, numbers, count);
}

void tf_write_checksum(tf_output_file *file, const char *path, uint64_t checksum) {
    TF_H5_LOCK(file->ctx);
    write_attribute(file, path, "checksum", H5T_NATIVE_UINT64, &checksum, 0);
}

void tf_write_graph(tf_output_file *file, const char *graph) {
    TF_H5_LOCK(file->ctx);
    tf_write_label(file, "/", "graph", graph);
    tf_write_label(file, "/", "tomofuse_version", TF_VERSION);
    write_attribute(file, "/", "format_version", H5T_NATIVE_INT, (int[]){TF_OUTPUT_VERSION}, 0);
}

static tf_output_file *create(tf_context *ctx, const char *made, const char *path,
                              const char *graph, bool checksums) {
    TF_H5_LOCK(ctx);
    tf_output_file *file = TF_NEW(ctx, tf_output_file, 1);
    *file = (tf_output_file){ctx, .checksums = checksums};
    if (!tf_is_root(ctx))
        return file;
    file->draft = made ? (tf_draft){path, tf_format(ctx, "%s", made)} : tf_begin_draft(ctx, path);
    tf_h5 *access = own(file, H5Pcreate(H5P_FILE_ACCESS));
    file->driver = own(file, tf_h5_register_writer());
    checked(file, H5Pset_driver(access->id, file->driver->id, &(int *){&file->error}));
    if (checksums)
        checked(file, H5Pset_libver_bounds(access->id, H5F_LIBVER_V18, H5F_LIBVER_V18));
    file->file =
        own(file, H5Fcreate(file->draft.temporary, H5F_ACC_TRUNC, H5P_DEFAULT, access->id));
    tf_release(ctx, access);
    file->links = own(file, H5Pcreate(H5P_LINK_CREATE));
    H5Pset_create_intermediate_group(file->links->id, 1);
    file->creation = own(file, H5Pcreate(H5P_DATASET_CREATE));
    H5Pset_obj_track_times(file->creation->id, false);
    if (graph)
        tf_write_graph(file, graph);
    return file;
}

tf_output_file *tf_create_output(tf_context *ctx, const char *path, const char *graph) {
    return create(ctx, NULL, path, graph, false);
}

tf_output_file *tf_create_output_over(tf_context *ctx, const char *made, const char *path) {
    return create(ctx, made, path, NULL, false);
}

tf_output_file *tf_create_checked_output(tf_context *ctx, const char *path, const char *graph) {
    return create(ctx, NULL, path, graph, true);
}

static tf_h5 *new_dataset(const tf_output_file *file, const char *path, hid_t type, int rank,
                          const hsize_t *dims) {
    tf_h5 *space = own(file, H5Screate_simple(rank, dims, NULL));
    tf_h5 *dataset = own(file, H5Dcreate2(file->file->id, path, type, space->id, file->links->id,
                                          file->creation->id, H5P_DEFAULT));
    tf_release(file->ctx, space);
    return dataset;
}

// Closing is when the last bytes are written, so it can fail too.
static void close_checked(const tf_output_file *file, tf_h5 *handle, herr_t (*close)(hid_t)) {
    hid_t id = handle->id;
    handle->id = -1;
    checked(file, close(id));
    tf_release(file->ctx, handle);
}

static void write_slab(const tf_output_file *file, hid_t dataset, hid_t type, int rank,
                       const hsize_t *start, const hsize_t *count, const void *values) {
    tf_h5 *space = own(file, H5Dget_space(dataset)),
          *memory = own(file, H5Screate_simple(rank, count, NULL));
    if (rank)
        checked(file, H5Sselect_hyperslab(space->id, H5S_SELECT_SET, start, NULL, count, NULL));
    checked(file, H5Dwrite(dataset, type, memory->id, space->id, H5P_DEFAULT, values));
    tf_release(file->ctx, memory);
    tf_release(file->ctx, space);
}

static void write_entry(tf_output_file *file, const char *path, const tf_array *array,
                        int64_t entry, int64_t entries) {
    TF_H5_LOCK(file->ctx);
    int lead = entries > 0, rank = lead + array->shape.rank;
    hid_t type = tf_h5_type(array->dtype);
    hsize_t dims[TF_MAX_RANK + 1] = {(hsize_t)entries}, start[TF_MAX_RANK + 1] = {(hsize_t)entry};
    for (int a = lead; a < rank; a++)
        dims[a] = (hsize_t)array->shape.dim[a - lead];
    tf_h5 *dataset = entry ? own(file, H5Dopen2(file->file->id, path, H5P_DEFAULT))
                           : new_dataset(file, path, type, rank, dims);
    int64_t rows = array->shape.rank ? array->shape.dim[0] : 1,
            step = tf_planes_at_once(file->ctx, array);
    void *block = tf_buffer(file->ctx, step * (tf_elements(array->shape) / rows) *
                                           tf_element_size(array->dtype));
    dims[0] = 1;
    for (int64_t first = 0; first < rows; first += step) {
        start[lead] = (hsize_t)first;
        dims[lead] = (hsize_t)tf_min(step, rows - first);
        tf_gather_planes(file->ctx, array, first, (int64_t)dims[lead], block);
        write_slab(file, dataset->id, type, rank, start, dims, block);
    }
    tf_release(file->ctx, block);
    close_checked(file, dataset, H5Dclose);
}

int64_t tf_reserve_entry(tf_output_file *file, const char *path, const tf_array *array) {
    TF_H5_LOCK(file->ctx);
    hsize_t dims[3];
    for (int a = 0; a < 3; a++)
        dims[a] = (hsize_t)array->shape.dim[a];
    H5Pset_alloc_time(file->creation->id, H5D_ALLOC_TIME_EARLY);
    tf_h5 *dataset = new_dataset(file, path, tf_h5_type(array->dtype), 3, dims);
    H5Pset_alloc_time(file->creation->id, H5D_ALLOC_TIME_DEFAULT);
    int64_t offset = checked(file, (int64_t)H5Dget_offset(dataset->id));
    close_checked(file, dataset, H5Dclose);
    return offset;
}

// It goes past the library, so that threads can share the work with no second copy.
static void write_volume(tf_output_file *file, const char *path, const tf_array *array) {
    int64_t offset = tf_reserve_entry(file, path, array);
    tf_disk_place *place = tf_open_place(file->ctx, file->draft.temporary, offset);
    place->path = file->draft.target;
    tf_write_to_disk(file->ctx, place, array);
    tf_release(file->ctx, place);
}

void tf_write_gathered(tf_output_file *file, const char *path, const tf_array *array) {
    write_entry(file, path, array, 0, 0);
}

void tf_write_entry(tf_output_file *file, const char *path, const tf_array *array, int64_t entry,
                    int64_t entries) {
    if (!tf_begin_gather(file->ctx, array))
        return;
    if (array->shape.rank == 3 && array->data && !array->slab.count && !entries)
        write_volume(file, path, array);
    else
        write_entry(file, path, array, entry, entries);
    tf_end_gather(file->ctx, array);
}

void tf_write_column(tf_output_file *file, const char *path, tf_dtype type, const void *values,
                     int64_t count) {
    TF_H5_LOCK(file->ctx);
    if (!file->file)
        return;
    tf_h5 *dataset = new_dataset(file, path, tf_h5_type(type), 1, (hsize_t[]){(hsize_t)count});
    if (count)
        checked(file,
                H5Dwrite(dataset->id, tf_h5_type(type), H5S_ALL, H5S_ALL, H5P_DEFAULT, values));
    close_checked(file, dataset, H5Dclose);
    if (file->checksums)
        tf_write_checksum(file, path, tf_hash_bytes(0, values, count * (type == TF_INT32 ? 4 : 8)));
}

void tf_close_output(tf_output_file *file) {
    TF_H5_LOCK(file->ctx);
    if (!file->file)
        return;
    tf_release(file->ctx, file->links);
    tf_release(file->ctx, file->creation);
    close_checked(file, file->file, H5Fclose);
    tf_release(file->ctx, file->driver);
}

void tf_commit_output(tf_output_file *file) {
    tf_close_output(file);
    if (file->file)
        tf_commit_draft(file->ctx, &file->draft);
}
