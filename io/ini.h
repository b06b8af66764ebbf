// The headers of laboratory scanners: lines of key=value, beside a TIFF for each view.
#ifndef TF_IO_INI_H
#define TF_IO_INI_H

#include "io/source.h"

typedef struct {
    const char *key, *value;
    tf_place place;
} tf_ini_entry;

typedef struct {
    tf_context *ctx;
    tf_request request;
    TF_LIST(tf_ini_entry) entries;
} tf_ini;

tf_ini tf_read_ini(tf_context *ctx, tf_request request);
// The first with that key, in any case, that has a value; or NULL.
const tf_ini_entry *tf_ini_find(const tf_ini *ini, const char *key);
const tf_ini_entry *tf_ini_need(const tf_ini *ini, const char *key);
double tf_ini_value(const tf_ini *ini, const tf_ini_entry *entry);
// 0 if there is no such key.
double tf_ini_number(const tf_ini *ini, const char *key);
double tf_ini_positive(const tf_ini *ini, const char *key);
int64_t tf_ini_count(const tf_ini *ini, const char *key);

// Beside the header, the TIFFs whose names are the stem and a number of so many digits. It stops at
// the first that is missing.
tf_names tf_numbered_tiffs(const tf_ini *ini, const char *stem, int digits, tf_span numbers);
// The source reads its elements from them. They must have its shape.
void tf_take_tiffs(tf_context *ctx, tf_source *source, const tf_names *files);

#endif
