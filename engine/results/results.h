// Puts a run's results into files.
#ifndef TF_ENGINE_RESULTS_RESULTS_H
#define TF_ENGINE_RESULTS_RESULTS_H

#include "engine/run/run.h"
#include "io/export.h"

// Refuses an id that has no result.
const tf_node *tf_saved_node(const tf_revision *revision, const char *id);
// Those nodes' ids, and the names of the solvers' further unknowns, such as x.w.
tf_names tf_saved_ids(const tf_revision *revision);
// By either kind of name; NULL if the run has not reached it.
const tf_array *tf_saved_array(tf_revision *revision, tf_runner *runner, const char *id);

// Gives the result the voxels of its projector, or else of its own file, and returns how many axes
// they have, or 0. A PET image also keeps its place and its study.
int tf_place_image(tf_revision *revision, const tf_node *node, tf_export_request *request);
// numbers.c; see tf_read_numbers
tf_numbers tf_settled_numbers(tf_revision *revision, const tf_node *node, const char *name);

// All the results so far, with their histories, as HDF5.
void tf_save_results(tf_revision *revision, tf_runner *runner, const char *path);
// A PNG of the last result that is an image.
void tf_save_slices(tf_revision *revision, tf_runner *runner, const char *path);
// Before there is a result, it only checks that it could.
void tf_export_result(tf_revision *revision, tf_runner *runner, const char *id, const char *path);

#endif
