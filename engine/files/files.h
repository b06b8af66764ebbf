// What outputs and checkpoints share: checks on where they go, and the layout of a history.
#ifndef TF_ENGINE_FILES_FILES_H
#define TF_ENGINE_FILES_FILES_H

#include "engine/evaluate/engine.h"
#include "io/stored.h"
#include "runtime/history.h"

// targets.c
// Refuses a file of so many bytes that cannot be written there, or that is an input.
void tf_check_target(const tf_engine *engine, const char *path, double bytes);
void tf_check_room(tf_context *ctx, const char *path, double bytes, const char *what);

// history.c
void tf_save_history(tf_context *ctx, tf_output_file *file, const char *id,
                     const tf_history *history);
// Into a history that is empty, but has its columns. False if the file has no record.
bool tf_read_history(tf_context *ctx, const tf_stored *file, const char *id, tf_history *history);

#endif
