// Helpers over the HDF5 library, for the formats that are built on it.
#ifndef TF_IO_HDF5_H
#define TF_IO_HDF5_H

#include <hdf5.h>

#include "io/output.h"
#include "io/source.h"

// hdf5_lock.c
tf_context *tf_h5_lock(tf_context *ctx);
void tf_h5_unlock(tf_context *const *ctx);
// Whatever calls the library does so under this, which lasts to the end of its block.
#define TF_H5_LOCK(ctx)                                                                            \
    __attribute__((cleanup(tf_h5_unlock), unused)) tf_context *const locked_ = tf_h5_lock(ctx)
// Whether a call under the lock has failed because a program is still writing the file.
bool tf_h5_met_writer(void);

// hdf5_writer.c
// A driver whose setting is an int *, where it leaves the errno of its first failure.
hid_t tf_h5_register_writer(void);

// hdf5_filters.c
bool tf_h5_has_filter(H5Z_filter_t filter);

// hdf5.c
// For reading, also on a file system with no locks. `flags` may hold H5F_ACC_SWMR_READ.
hid_t tf_h5_open(const char *path, unsigned flags);
// The innermost cause of the library's last error.
const char *tf_h5_cause(tf_context *ctx);

// An open handle, closed by tf_release.
typedef struct {
    hid_t id;
} tf_h5;
// NULL if the id is an error.
tf_h5 *tf_h5_own(tf_context *ctx, hid_t id);

// Whether the path leads to an object.
bool tf_h5_has(hid_t file, const char *path);
// -1 if it is no dataset.
int tf_h5_rank(hid_t file, const char *path);
// The names in a group; none if it is no group.
tf_names tf_h5_members(tf_context *ctx, hid_t file, const char *path);
hid_t tf_h5_type(tf_dtype type);
// An attribute's text, or the first of its texts; or NULL.
const char *tf_h5_text(tf_context *ctx, hid_t file, const char *path, const char *name);
// An attribute's number, or NaN.
double tf_h5_number(hid_t file, const char *path, const char *name);

bool tf_h5_is_real(hid_t type);
// The paths of all its datasets.
tf_names tf_h5_datasets(tf_context *ctx, hid_t file);
// As tf_suggest, among the file's datasets.
const char *tf_h5_suggest(tf_context *ctx, hid_t file, const char *wrong);

// hdf5_array.c
// A numeric dataset, with its axes in the order in which they are stored.
tf_source *tf_h5_array(tf_context *ctx, hid_t file, tf_request request, const char *path);
// All of a small one, which must have `count` elements.
double *tf_h5_values(tf_context *ctx, hid_t file, tf_request request, const char *path,
                     int64_t count, const char *what);
// `count` of `total` values: the first, or those at `at`.
typedef struct {
    int64_t total, count;
    const int64_t *at;
} tf_picks;
// Gives the scan its angles. `unit` may be NULL, for degrees.
void tf_h5_angles(tf_context *ctx, hid_t file, tf_source *scan, const char *path, tf_picks picks,
                  const char *unit);
// Stands for the stored axes `axes` of a dataset, at index `channel` of its one other axis if any.
tf_source *tf_h5_view(tf_context *ctx, const tf_source *array, const int *axes, int rank,
                      int64_t channel);

// hdf5_sources.c
// Says where a link that leads nowhere points.
const char *tf_h5_dangling(tf_context *ctx, hid_t file, tf_request request, const char *path);
// What a cache must hold of a compressed dataset so that no chunk is decompressed twice.
typedef struct {
    double bytes[TF_MAX_RANK]; // by the axis along which it is read
    double chunks;
} tf_chunking;
// Refuses a missing filter or part, and adds the files that hold the dataset to the source's.
tf_chunking tf_h5_check_storage(tf_context *ctx, tf_source *source, const char *path,
                                hid_t dataset);

// Each gives NULL if the file is not of its kind.
tf_source *tf_open_exchange(tf_context *ctx, hid_t file, tf_request request);
tf_source *tf_open_cil(tf_context *ctx, hid_t file, tf_request request);
tf_source *tf_open_nxtomo(tf_context *ctx, hid_t file, tf_request request);

#endif
