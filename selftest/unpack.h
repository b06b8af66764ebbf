// The self-test's graphs and scanners are part of the library, and a graph reads files.
#ifndef TF_SELFTEST_UNPACK_H
#define TF_SELFTEST_UNPACK_H

#include "base/context.h"

// Writes tf_selftest_files under a new temporary folder, which goes with the pool in use.
const char *tf_unpack_selftest(tf_context *ctx);

#endif
