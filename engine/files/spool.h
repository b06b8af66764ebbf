// The file that takes the saved results of slabs in turn. It is laid out as the output will be, so
// that saving only adds the rest and renames it.
#ifndef TF_ENGINE_FILES_SPOOL_H
#define TF_ENGINE_FILES_SPOOL_H

#include "engine/evaluate/turns.h"
#include "io/output.h"

// Gives each result that is cut and saved its place. With no path, the file is a temporary one.
// With `resumes`, it is there already.
void tf_open_spool(tf_revision *revision, const bool *needed, const char *path, bool resumes);
// Whether it stays on disk when the session ends, as it must while a checkpoint counts on it.
void tf_keep_spool(const tf_revision *revision, bool keeps);
void tf_sync_spool(const tf_revision *revision);
// The hash of the slices that are done, as they lie there. `is_done` may be NULL, for all.
uint64_t tf_hash_spooled(const tf_revision *revision, const tf_node_output *output,
                         const int32_t *is_done);
// An output that has the spooled results already; or NULL if there is no spool that can move there.
tf_output_file *tf_output_from_spool(const tf_revision *revision, const char *path);

#endif
