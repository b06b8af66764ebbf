// Saves the state of a run, and goes on from it. docs/runs.md has the layout of the file.
#ifndef TF_ENGINE_CHECKPOINT_CHECKPOINT_H
#define TF_ENGINE_CHECKPOINT_CHECKPOINT_H

#include "engine/evaluate/revision.h"
#include "runtime/solve.h"

// It outlives the revisions of a graph. Give it to tf_release.
typedef struct tf_checkpoint tf_checkpoint;
tf_checkpoint *tf_new_checkpoint(tf_context *ctx, const char *path, double seconds, bool resumes);

// At the start of a run: checks the room on the disk, and if the run is to go on from the file,
// opens it and takes its finished results.
void tf_begin_checkpoints(tf_checkpoint *checkpoint, tf_revision *revision, bool keeps_state);
// For slabs in turn: returns whether the file has this solver's sweep, and if so, takes its
// position.
bool tf_resume_sweep(tf_checkpoint *checkpoint, const tf_node *node);
// Returns whether the file has the state of this solver, whose machine is new.
bool tf_resume_solver(tf_checkpoint *checkpoint, const tf_node *node, tf_solver_run *run);

// The rest also take NULL, for a run with no checkpoint.

// Whether the run is to go on from one that had slabs in turn. It may be asked before it begins.
bool tf_resumes_slabs(const tf_checkpoint *checkpoint);
// Where such a run keeps its slabs; or NULL.
const char *tf_spool_path(const tf_checkpoint *checkpoint);
// After a round of slabs: has the next one written soon, once the disk has had time for them.
void tf_hasten_checkpoint(tf_checkpoint *checkpoint);
// Whether the file is open, to go on from.
bool tf_is_resuming(const tf_checkpoint *checkpoint);
// With `resumes_later`, the next run goes on from it if this one was about to.
void tf_close_checkpoint(tf_checkpoint *checkpoint, bool resumes_later);
// When the next should be written, by omp_get_wtime.
double tf_checkpoint_due(const tf_checkpoint *checkpoint);
// A failure is only a warning. `node` is the solver that is under way, or NULL.
void tf_write_checkpoint(tf_checkpoint *checkpoint, const tf_node *node, const tf_solver_run *run);
// If this session wrote it, or went on from it.
void tf_remove_checkpoint(const tf_checkpoint *checkpoint);

#endif
