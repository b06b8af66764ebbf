#include "io/output.h"

#include "base/file.h"
#include "io/hdf5.h"

enum { SLAB_BYTES = 32 << 20 };

struct tf_output_file {
    tf_context *ctx;
    tf_draft draft;
    tf_h5 *file, *links, *creation;
};

static hid_t checked(const tf_output_file *file, hid_t result) {
    if (result < 0) {
        const char *cause = tf_h5_cause(file->ctx), *system = strstr(cause, "error message = '");
        cause = system ? system + strlen("error message = '") : cause;
        tf_fail(file->ctx, TF_NO_RESOURCE, TF_NOWHERE, "cannot write %s: %.*s", file->draft.target,
                (int)strcspn(cause, system ? "'" : ""), cause);
    }
    return result;
}

static tf_h5 *own(const tf_output_file *file, hid_t id) {
    return tf_h5_own(file->ctx, checked(file, id));
}

static void write_attribute(const tf_output_file *file, hid_t owner, const char *name, hid_t type,
                            const void *values, hsize_t count) {
    tf_h5 *space = own(file, count ? H5Screate_simple(1, &count, NULL) : H5Screate(H5S_SCALAR));
    tf_h5 *attribute =
        own(file, H5Acreate2(owner, name, type, space->id, H5P_DEFAULT, H5P_DEFAULT));
    checked(file, H5Awrite(attribute->id, type, values));
    tf_release(file->ctx, attribute);
    tf_release(file->ctx, space);
}

tf_output_file *tf_create_output(tf_context *ctx, const char *path, const char *graph) {
    tf_h5_quiet();
    tf_output_file *file = TF_NEW(ctx, tf_output_file, 1);
    *file = (tf_output_file){.ctx = ctx, .draft = tf_begin_draft(ctx, path)};
    file->file =
        own(file, H5Fcreate(file->draft.temporary, H5F_ACC_TRUNC, H5P_DEFAULT, H5P_DEFAULT));
    file->links = own(file, H5Pcreate(H5P_LINK_CREATE));
    H5Pset_create_intermediate_group(file->links->id, 1);
    file->creation = own(file, H5Pcreate(H5P_DATASET_CREATE));
    H5Pset_obj_track_times(file->creation->id, false);
    tf_h5 *text = own(file, H5Tcopy(H5T_C_S1));
    H5Tset_size(text->id, H5T_VARIABLE);
    H5Tset_cset(text->id, H5T_CSET_UTF8);
    write_attribute(file, file->file->id, "graph", text->id, &graph, 0);
    write_attribute(file, file->file->id, "tomofuse_version", text->id,
                    (const char *[]){TF_VERSION}, 0);
    write_attribute(file, file->file->id, "format_version", H5T_NATIVE_INT,
                    (int[]){TF_OUTPUT_VERSION}, 0);
    tf_release(ctx, text);
    return file;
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

void tf_write_array(tf_output_file *file, const char *name, const tf_array *array,
                    const double *voxel) {
    int rank = array->shape.rank;
    hid_t type = array->wide ? H5T_NATIVE_DOUBLE : H5T_NATIVE_FLOAT;
    hsize_t dims[TF_MAX_RANK] = {1}, start[TF_MAX_RANK] = {0};
    for (int a = 0; a < rank; a++)
        dims[a] = (hsize_t)array->shape.dim[a];
    tf_h5 *dataset = new_dataset(file, name, type, rank, dims);
    int64_t rows = (int64_t)dims[0],
            row_bytes = tf_elements(array->shape) / rows * tf_element_size(array->wide);
    // Sixteen slices are a whole cache line of an image that has z innermost.
    int64_t step =
        tf_min(rows, tf_max(SLAB_BYTES / row_bytes, array->layout == TF_FIRST_INNERMOST ? 16 : 1));
    void *slab = tf_buffer(file->ctx, step * row_bytes);
    for (int64_t first = 0; first < rows; first += step) {
        start[0] = (hsize_t)first;
        dims[0] = (hsize_t)tf_min(step, rows - first);
        tf_read_slab(array, first, (int64_t)dims[0], slab);
        write_slab(file, dataset->id, type, rank, start, dims, slab);
    }
    tf_release(file->ctx, slab);
    if (voxel && (rank == 2 || rank == 3))
        write_attribute(file, dataset->id, "voxel_size", H5T_NATIVE_DOUBLE, voxel + 3 - rank,
                        (hsize_t)rank);
    close_checked(file, dataset, H5Dclose);
}

void tf_write_column(tf_output_file *file, const char *path, tf_column_type type,
                     const void *values, int64_t count) {
    hid_t native = type == TF_FLOAT64 ? H5T_NATIVE_DOUBLE
                   : type == TF_INT64 ? H5T_NATIVE_INT64
                                      : H5T_NATIVE_INT32;
    tf_h5 *dataset = new_dataset(file, path, native, 1, (hsize_t[]){(hsize_t)count});
    if (count)
        checked(file, H5Dwrite(dataset->id, native, H5S_ALL, H5S_ALL, H5P_DEFAULT, values));
    close_checked(file, dataset, H5Dclose);
}

void tf_commit_output(tf_output_file *file) {
    tf_release(file->ctx, file->links);
    tf_release(file->ctx, file->creation);
    close_checked(file, file->file, H5Fclose);
    tf_commit_draft(file->ctx, &file->draft);
}
