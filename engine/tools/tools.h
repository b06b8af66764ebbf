// The commands that only write text: explain, list, schema and info. `init` has a folder of its
// own.
#ifndef TF_ENGINE_TOOLS_TOOLS_H
#define TF_ENGINE_TOOLS_TOOLS_H

#include "engine/memory/memory.h"

// explain.c
const char *tf_explain_graph(tf_revision *revision, tf_run_goal goal, bool has_run, tf_emit emit);
// steps.c
void tf_describe_plan(tf_text *out, const tf_plan *plan, bool is_solver);
// traffic.c, for several ranks
void tf_describe_split(tf_text *out, tf_revision *revision);
void tf_describe_traffic(tf_text *out, const tf_plan *plan);

// list.c, definitions.c, schema.c, info.c
const char *tf_list_types(tf_context *ctx, const tf_library *library, const char *name);
const char *tf_definitions_text(tf_context *ctx, const tf_library *library);
const char *tf_schema_text(tf_context *ctx, const tf_library *library);
const char *tf_file_summary(tf_context *ctx, const char *path);

#endif
