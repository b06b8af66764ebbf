#include "io/hdf5.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <sys/file.h>
#include <unistd.h>

// Limits on what a damaged file can ask for: the members of a group, and the texts of an attribute.
enum { MOST_MEMBERS = 2000, MOST_TEXTS = 4 };

hid_t tf_h5_open(const char *path, unsigned flags) {
    int descriptor = open(path, O_RDONLY | O_CLOEXEC);
    bool has_locks =
        descriptor < 0 || flock(descriptor, LOCK_SH | LOCK_NB) == 0 || errno == EWOULDBLOCK;
    if (descriptor >= 0)
        close(descriptor);
    if (has_locks)
        return H5Fopen(path, H5F_ACC_RDONLY | flags, H5P_DEFAULT);
    hid_t access = H5Pcreate(H5P_FILE_ACCESS);
    H5Pset_file_locking(access, false, true);
    hid_t file = H5Fopen(path, H5F_ACC_RDONLY | flags, access), errors = H5Eget_current_stack();
    H5Pclose(access);
    H5Eset_current_stack(errors);
    return file;
}

static herr_t note_innermost(unsigned depth, const H5E_error2_t *error, void *text) {
    if (depth == 0 && error->desc)
        snprintf(text, 300, "%s", error->desc);
    return 0;
}

const char *tf_h5_cause(tf_context *ctx) {
    char text[300] = "the HDF5 library gives no reason";
    H5Ewalk2(H5E_DEFAULT, H5E_WALK_UPWARD, note_innermost, text);
    return tf_format(ctx, "%s", text);
}

static void close_handle(void *handle, void *ctx) {
    TF_H5_LOCK(ctx);
    if (((tf_h5 *)handle)->id >= 0)
        H5Idec_ref(((tf_h5 *)handle)->id);
    ((tf_h5 *)handle)->id = -1;
}

tf_h5 *tf_h5_own(tf_context *ctx, hid_t id) {
    if (id < 0)
        return NULL;
    tf_h5 *handle = TF_NEW(ctx, tf_h5, 1);
    handle->id = id;
    return tf_own_for(ctx, handle, close_handle, ctx);
}

bool tf_h5_has(hid_t file, const char *path) {
    hid_t object = H5Oopen(file, path, H5P_DEFAULT);
    return object >= 0 && H5Oclose(object) >= 0;
}

int tf_h5_rank(hid_t file, const char *path) {
    hid_t dataset = H5Dopen2(file, path, H5P_DEFAULT),
          space = dataset < 0 ? -1 : H5Dget_space(dataset);
    int rank = space < 0 ? -1 : H5Sget_simple_extent_ndims(space);
    if (space >= 0)
        H5Sclose(space);
    if (dataset >= 0)
        H5Dclose(dataset);
    return rank;
}

tf_names tf_h5_members(tf_context *ctx, hid_t file, const char *path) {
    tf_names names = {0};
    tf_h5 *group = tf_h5_own(ctx, H5Gopen2(file, path, H5P_DEFAULT));
    char name[1024];
    while (group && names.count < MOST_MEMBERS &&
           H5Lget_name_by_idx(group->id, ".", H5_INDEX_NAME, H5_ITER_INC, (hsize_t)names.count,
                              name, sizeof name, H5P_DEFAULT) > 0)
        TF_PUSH(ctx, names, tf_format(ctx, "%s", name));
    tf_release(ctx, group);
    return names;
}

hid_t tf_h5_type(tf_dtype type) {
    return type == TF_FLOAT64   ? H5T_NATIVE_DOUBLE
           : type == TF_FLOAT32 ? H5T_NATIVE_FLOAT
           : type == TF_INT64   ? H5T_NATIVE_INT64
                                : H5T_NATIVE_INT32;
}

// The library trusts a type's sizes, and writes out of bounds if they are damaged.
bool tf_h5_is_real(hid_t type) {
    H5T_class_t kind = H5Tget_class(type);
    size_t bits = 8 * H5Tget_size(type), precision = H5Tget_precision(type);
    size_t sign = 0, exponent_at = 0, exponent = 0, mantissa_at = 0, mantissa = 0;
    if (kind == H5T_FLOAT)
        H5Tget_fields(type, &sign, &exponent_at, &exponent, &mantissa_at, &mantissa);
    return (kind == H5T_INTEGER || kind == H5T_FLOAT || kind == H5T_ENUM) &&
           bits <= (kind == H5T_FLOAT ? 128 : 64) && precision > 0 &&
           precision + (size_t)H5Tget_offset(type) <= bits && sign < bits && exponent < 32 &&
           exponent_at + exponent <= bits && mantissa_at + mantissa <= bits;
}

// An attribute of from one to `most` elements, or a negative id.
static hid_t open_short(hid_t file, const char *path, const char *name, int most) {
    hid_t attribute = H5Aopen_by_name(file, path, name, H5P_DEFAULT, H5P_DEFAULT);
    hid_t space = attribute < 0 ? -1 : H5Aget_space(attribute);
    hssize_t count = space < 0 ? 0 : H5Sget_simple_extent_npoints(space);
    if (space >= 0)
        H5Sclose(space);
    if ((count < 1 || count > most) && attribute >= 0)
        H5Aclose(attribute);
    return count < 1 || count > most ? -1 : attribute;
}

const char *tf_h5_text(tf_context *ctx, hid_t file, const char *path, const char *name) {
    tf_h5 *attribute = tf_h5_own(ctx, open_short(file, path, name, MOST_TEXTS));
    tf_h5 *type = attribute ? tf_h5_own(ctx, H5Aget_type(attribute->id)) : NULL;
    char *text = NULL, *held[MOST_TEXTS] = {0};
    if (type && H5Tget_class(type->id) == H5T_STRING) {
        bool varies = H5Tis_variable_str(type->id) > 0;
        size_t size = H5Tget_size(type->id);
        text = tf_alloc(ctx, MOST_TEXTS + 1, size);
        if (H5Aread(attribute->id, type->id, varies ? (void *)held : text) >= 0 && held[0])
            text = tf_format(ctx, "%s", held[0]);
        for (int i = 0; i < MOST_TEXTS; i++)
            H5free_memory(held[i]);
        text = tf_trim(ctx, text, (int64_t)(varies ? strlen(text) : strnlen(text, size)));
    }
    tf_release(ctx, type);
    tf_release(ctx, attribute);
    return text;
}

double tf_h5_number(hid_t file, const char *path, const char *name) {
    double number = NAN;
    hid_t attribute = open_short(file, path, name, 1);
    hid_t type = attribute < 0 ? -1 : H5Aget_type(attribute);
    if (type >= 0 && tf_h5_is_real(type) && H5Aread(attribute, H5T_NATIVE_DOUBLE, &number) < 0)
        number = NAN;
    if (type >= 0)
        H5Tclose(type);
    if (attribute >= 0)
        H5Aclose(attribute);
    return number;
}

static herr_t note_link(hid_t group, const char *name, const H5L_info_t *info, void *argument) {
    (void)info;
    tf_text *list = argument;
    hid_t dataset = list->length + (int64_t)strlen(name) + 3 < list->room
                        ? H5Dopen2(group, name, H5P_DEFAULT)
                        : -1;
    if (dataset >= 0) {
        list->length += 1 + sprintf(list->at + list->length, "/%s", name);
        H5Dclose(dataset);
    }
    return 0;
}

tf_names tf_h5_datasets(tf_context *ctx, hid_t file) {
    // The list has all its room already, since a callback from the library must not fail.
    tf_text list = {ctx, tf_alloc(ctx, 1 << 15, 1), 0, 1 << 15};
    H5Lvisit(file, H5_INDEX_NAME, H5_ITER_INC, note_link, &list);
    tf_names paths = {0};
    for (const char *path = list.at; *path; path += strlen(path) + 1)
        TF_PUSH(ctx, paths, path);
    return paths;
}

const char *tf_h5_suggest(tf_context *ctx, hid_t file, const char *wrong) {
    tf_names paths = tf_h5_datasets(ctx, file);
    return tf_suggest(ctx, wrong, &paths);
}
