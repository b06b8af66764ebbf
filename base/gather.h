// Brings an array whose slabs lie on several ranks to the root rank, a few planes at a time.
#ifndef TF_BASE_GATHER_H
#define TF_BASE_GATHER_H

#include "base/array.h"
#include "base/ranks.h"

// On the root this is true, and tf_gather_planes then reads any part of the array until
// tf_end_gather. The other ranks supply their slabs until then, and get false.
bool tf_begin_gather(tf_context *ctx, const tf_array *array);
void tf_end_gather(tf_context *ctx, const tf_array *array);
// As tf_read_planes, but of the whole array.
void tf_gather_planes(tf_context *ctx, const tf_array *array, int64_t first, int64_t count,
                      void *to);
// How many planes to read or write at a time.
int64_t tf_planes_at_once(const tf_context *ctx, const tf_array *array);

// tf_hash_array of the whole array, on every rank.
uint64_t tf_hash_all_slabs(tf_context *ctx, const tf_array *array);

#endif
