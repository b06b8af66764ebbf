#include "io/ini.h"

#include <strings.h>

#include "base/file.h"
#include "io/formats.h"
#include "io/lines.h"

tf_ini tf_read_ini(tf_context *ctx, tf_request request) {
    tf_ini ini = {.ctx = ctx, .request = request};
    tf_lines lines = tf_open_lines(ctx, request);
    for (const char *line; (line = tf_next_line(&lines, '\0'));) {
        const char *equals = strchr(line, '=');
        if (equals)
            TF_PUSH(ctx, ini.entries,
                    (tf_ini_entry){tf_trim(ctx, line, equals - line),
                                   tf_trim(ctx, equals + 1, (int64_t)strlen(equals + 1)),
                                   lines.place});
    }
    tf_close_lines(&lines);
    return ini;
}

const tf_ini_entry *tf_ini_find(const tf_ini *ini, const char *key) {
    TF_EACH (each, ini->entries)
        if (strcasecmp(each->key, key) == 0 && *each->value)
            return each;
    return NULL;
}

const tf_ini_entry *tf_ini_need(const tf_ini *ini, const char *key) {
    if (!tf_ini_find(ini, key))
        tf_refuse(ini->ctx, ini->request.place, "%s has no %s", ini->request.path, key);
    return tf_ini_find(ini, key);
}

double tf_ini_value(const tf_ini *ini, const tf_ini_entry *entry) {
    return tf_take_number(&(tf_lines){ini->ctx, .place = entry->place},
                          &(const char *){entry->value}, '\0',
                          tf_format(ini->ctx, "a number for %s", entry->key));
}

double tf_ini_number(const tf_ini *ini, const char *key) {
    return tf_ini_find(ini, key) ? tf_ini_value(ini, tf_ini_find(ini, key)) : 0;
}

double tf_ini_positive(const tf_ini *ini, const char *key) {
    const tf_ini_entry *entry = tf_ini_need(ini, key);
    if (!(tf_ini_value(ini, entry) > 0))
        tf_refuse(ini->ctx, entry->place, "%s must be above 0", key);
    return tf_ini_value(ini, entry);
}

int64_t tf_ini_count(const tf_ini *ini, const char *key) {
    const tf_ini_entry *entry = tf_ini_need(ini, key);
    return tf_take_whole(&(tf_lines){ini->ctx, .place = entry->place},
                         &(const char *){entry->value}, '\0', key, 1, 1 << 20);
}

tf_names tf_numbered_tiffs(const tf_ini *ini, const char *stem, int digits, tf_span numbers) {
    static const char *const endings[] = {"tif", "tiff", "TIF", "TIFF"};
    tf_context *ctx = ini->ctx;
    tf_names files = {0};
    for (int64_t n = 0; n < numbers.count && files.count == n; n++) {
        for (int e = 0; e < TF_COUNT(endings) && files.count == n; e++) {
            const char *path = tf_path_beside(ctx, ini->request.path,
                                              tf_format(ctx, "%s%0*lld.%s", stem, digits,
                                                        (long long)numbers.first + n, endings[e]));
            if (tf_file_size(path) >= 0)
                TF_PUSH(ctx, files, path);
        }
    }
    return files;
}

void tf_take_tiffs(tf_context *ctx, tf_source *source, const tf_names *files) {
    const tf_source *stack = tf_open_tiff_files(ctx, source->request, files);
    if (!tf_same_shape(stack->shape, source->shape))
        tf_refuse(ctx, source->request.place, "%s promises projections of %s, but they are %s",
                  source->request.path, tf_shape_text(ctx, source->shape),
                  tf_shape_text(ctx, stack->shape));
    source->read = stack->read;
    source->self = stack->self;
    TF_EACH (file, *files)
        TF_PUSH(ctx, source->files, *file);
}
