// Takes the nodes of one revision in order. It can pause inside a solver, and go on later.
#ifndef TF_ENGINE_RUN_RUN_H
#define TF_ENGINE_RUN_RUN_H

#include "engine/checkpoint/checkpoint.h"
#include "engine/memory/memory.h"

typedef struct {
    bool keeps_data, keeps_state; // see tf_option
    tf_checkpoint *checkpoint;    // or NULL
    const char *wanted;           // if not NULL, only this id and what it needs is computed
    const char *label;            // if not NULL, what progress reports call that one
    void (*on_progress)(const tf_progress *progress, void *user);
    void *user;
} tf_run_settings;

static inline tf_run_goal tf_goal_of(const tf_run_settings *settings) {
    return (tf_run_goal){settings->wanted, settings->keeps_data,
                         settings->keeps_state && !settings->checkpoint,
                         settings->keeps_state && settings->checkpoint, NULL};
}

// It lives in the revision's pool. The settings are read as it goes.
typedef struct tf_runner tf_runner;
tf_runner *tf_new_runner(tf_revision *revision, const tf_run_settings *settings);

// Goes on for so many iterations, or to the end.
void tf_run_graph(tf_runner *runner, int64_t iterations);
// After the end: so many more iterations of the last solver.
void tf_extend_run(tf_runner *runner, int64_t iterations);
// Forgets where the run stands, but not the results that it has finished.
void tf_abandon_run(tf_runner *runner);

bool tf_has_begun(const tf_runner *runner);
bool tf_has_ended(const tf_runner *runner);
bool tf_has_any_result(const tf_runner *runner);
// The result, or the iterate of a solver that is under way; NULL if there is neither.
const tf_array *tf_result_so_far(tf_runner *runner, const tf_node *node);

#endif
