// Where an HDF5 dataset's elements really are. The library reads a part that it cannot find as
// zeros, without a word, so that is looked into first.
#include <math.h>

#include "base/file.h"
#include "io/hdf5.h"

enum {
    LONGEST_NAME = 4096, // PATH_MAX
    DEEPEST = 8,         // virtual datasets that nest deeper are taken for a circle
};

static const char *file_of(tf_context *ctx, hid_t object) {
    char *name = tf_alloc(ctx, LONGEST_NAME, 1);
    H5Fget_name(object, name, LONGEST_NAME);
    return name;
}

const char *tf_h5_dangling(tf_context *ctx, hid_t file, tf_request request, const char *path) {
    char *value = tf_alloc(ctx, LONGEST_NAME + 2, 1);
    const char *other = NULL, *target = value;
    H5L_info_t link;
    bool is_link = H5Lget_info(file, path, &link, H5P_DEFAULT) >= 0;
    if (is_link && link.type == H5L_TYPE_HARD)
        return tf_format(ctx, "%s in %s is damaged, and cannot be opened", path, request.path);
    if (is_link && link.u.val_size <= LONGEST_NAME &&
        H5Lget_val(file, path, value, LONGEST_NAME, H5P_DEFAULT) >= 0 &&
        link.type == H5L_TYPE_EXTERNAL)
        H5Lunpack_elink_val(value, link.u.val_size, NULL, &other, &target);
    // Only this attempt tells whether that file is still being written.
    if (other)
        tf_release(ctx, tf_h5_own(ctx, tf_h5_open(tf_path_beside(ctx, request.path, other), 0)));
    bool is_absent = other && tf_file_size(tf_path_beside(ctx, request.path, other)) < 0;
    return tf_format(ctx, "%s in %s is a link that leads nowhere: to %s%s%s%s", path, request.path,
                     target, other ? " in " : "", other ? other : "",
                     is_absent ? ", a file that is missing" : "");
}

static void check_filters(tf_context *ctx, tf_request request, const char *path, hid_t creation) {
    for (int f = 0; f < H5Pget_nfilters(creation); f++) {
        char name[80] = "";
        H5Z_filter_t filter = H5Pget_filter2(creation, (unsigned)f, NULL, &(size_t){0}, NULL,
                                             sizeof name, name, NULL);
        if (filter >= 0 && !tf_h5_has_filter(filter))
            tf_refuse(ctx, request.place,
                      "%s in %s is compressed with the HDF5 filter %d (%.79s), whose plugin is "
                      "missing; install it, and name its folder in HDF5_PLUGIN_PATH",
                      path, request.path, filter, *name ? name : "unnamed");
    }
}

static void check_written(tf_context *ctx, tf_request request, const char *path, hid_t dataset,
                          hid_t creation) {
    tf_h5 *space = tf_h5_own(ctx, H5Dget_space(dataset));
    hsize_t dims[H5S_MAX_RANK], chunk[H5S_MAX_RANK], written = H5Dget_storage_size(dataset) > 0;
    double expected = 1;
    int rank = space && H5Pget_layout(creation) == H5D_CHUNKED
                   ? H5Sget_simple_extent_dims(space->id, dims, NULL)
                   : 0;
    if (rank > 0 && H5Pget_chunk(creation, rank, chunk) == rank && written &&
        H5Dget_num_chunks(dataset, space->id, &written) >= 0)
        for (int a = 0; a < rank; a++)
            expected *= (double)tf_ceil_div((int64_t)dims[a], (int64_t)chunk[a]);
    tf_release(ctx, space);
    if ((double)written < expected)
        tf_warn(ctx, request.place, "%s of %s in %s was never written, and reads as its fill value",
                written ? "part" : "all", path, request.path);
}

static void measure_chunks(tf_chunking *most, hid_t dataset, hid_t creation) {
    hsize_t dims[H5S_MAX_RANK], chunk[H5S_MAX_RANK];
    if (H5Pget_layout(creation) != H5D_CHUNKED || H5Pget_nfilters(creation) < 1)
        return;
    hid_t space = H5Dget_space(dataset), type = H5Dget_type(dataset);
    int rank = H5Pget_chunk(creation, H5S_MAX_RANK, chunk);
    rank = H5Sget_simple_extent_dims(space, dims, NULL) == rank ? rank : 0;
    double bytes = (double)H5Tget_size(type), count[H5S_MAX_RANK], chunks = 1;
    H5Tclose(type);
    H5Sclose(space);
    for (int a = 0; a < rank; a++) {
        count[a] = fmax(ceil((double)dims[a] / (double)chunk[a]), 1);
        bytes *= count[a] * (double)chunk[a];
        chunks *= count[a];
    }
    for (int a = 0; a < rank && a < TF_MAX_RANK; a++)
        most->bytes[a] = fmax(most->bytes[a], bytes / count[a]);
    most->chunks = fmax(most->chunks, chunks);
}

static void check_at(tf_context *ctx, tf_source *source, const char *path, hid_t dataset, int depth,
                     tf_chunking *chunking);

static void check_part(tf_context *ctx, tf_source *source, const char *path, hid_t dataset,
                       hid_t creation, size_t part, int depth, tf_chunking *chunking) {
    char name[LONGEST_NAME] = "", inner[LONGEST_NAME] = "";
    H5Pget_virtual_filename(creation, part, name, sizeof name);
    H5Pget_virtual_dsetname(creation, part, inner, sizeof inner);
    // A numbered series is only as long as the parts that are found.
    if (strstr(name, "%b") || strstr(inner, "%b"))
        return;
    const char *home = file_of(ctx, dataset), *slash = strrchr(name, '/');
    const char *places[] = {tf_same(name, ".") ? home : tf_path_beside(ctx, home, name), name,
                            tf_path_beside(ctx, home, slash ? slash + 1 : name)};
    tf_h5 *parent = tf_h5_own(ctx, H5Iget_file_id(dataset));
    unsigned flags = 0;
    if (parent)
        H5Fget_intent(parent->id, &flags);
    tf_release(ctx, parent);
    for (int p = 0; p < TF_COUNT(places); p++) {
        tf_h5 *file = tf_h5_own(ctx, tf_h5_open(places[p], flags & H5F_ACC_SWMR_READ));
        tf_h5 *found = file ? tf_h5_own(ctx, H5Dopen2(file->id, inner, H5P_DEFAULT)) : NULL;
        if (found)
            check_at(ctx, source, path, found->id, depth + 1, chunking);
        tf_release(ctx, found);
        tf_release(ctx, file);
        if (found)
            return;
    }
    tf_refuse(ctx, source->request.place,
              "%s in %s is a virtual dataset, and its part %.300s in %.300s is missing", path,
              source->request.path, inner, name);
}

static void check_at(tf_context *ctx, tf_source *source, const char *path, hid_t dataset, int depth,
                     tf_chunking *chunking) {
    tf_h5 *creation = tf_h5_own(ctx, H5Dget_create_plist(dataset));
    if (!creation || depth > DEEPEST)
        tf_refuse(ctx, source->request.place,
                  "%s in %s is damaged, or is a virtual dataset that contains itself", path,
                  source->request.path);
    const char *file = file_of(ctx, dataset);
    if (!tf_same(source->files.at[source->files.count - 1], file))
        TF_PUSH(ctx, source->files, file);
    size_t parts = 0;
    if (H5Pget_layout(creation->id) == H5D_VIRTUAL) {
        H5Pget_virtual_count(creation->id, &parts);
    } else {
        check_filters(ctx, source->request, path, creation->id);
        check_written(ctx, source->request, path, dataset, creation->id);
        measure_chunks(chunking, dataset, creation->id);
    }
    for (size_t part = 0; part < parts; part++)
        check_part(ctx, source, path, dataset, creation->id, part, depth, chunking);
    tf_release(ctx, creation);
}

tf_chunking tf_h5_check_storage(tf_context *ctx, tf_source *source, const char *path,
                                hid_t dataset) {
    tf_chunking chunking = {0};
    check_at(ctx, source, path, dataset, 0, &chunking);
    return chunking;
}
