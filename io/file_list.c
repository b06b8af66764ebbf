#include "io/file_list.h"

#include <dirent.h>
#include <errno.h>
#include <fnmatch.h>
#include <math.h>
#include <stdlib.h>
#include <sys/stat.h>

enum {
    MOST_NUMBERS = 8,   // in a name, that are tried as the index
    FEWEST_INDEXED = 4, // fewer files could be numbered evenly by chance
};

// Runs of digits compare as numbers, so p_2 comes before p_10 with or without leading zeros.
static int compare_naturally(const void *left, const void *right) {
    const char *a = *(const char *const *)left, *b = *(const char *const *)right;
    while (*a && *b) {
        if (!tf_is_digit(*a) || !tf_is_digit(*b)) {
            if (*a != *b)
                break;
            a++, b++;
            continue;
        }
        a += strspn(a, "0"), b += strspn(b, "0");
        size_t length = strspn(a, "0123456789"), other = strspn(b, "0123456789");
        int order = length != other ? (length < other ? -1 : 1) : strncmp(a, b, length);
        if (order)
            return order;
        a += length, b += length;
    }
    return *a != *b ? (unsigned char)*a - (unsigned char)*b
                    : strcmp(*(const char *const *)left, *(const char *const *)right);
}

static void close_folder(void *folder) {
    closedir(folder);
}

static tf_names list_files(tf_context *ctx, tf_request request) {
    tf_names files = {0};
    struct stat facts;
    bool exists = stat(request.path, &facts) == 0;
    if (exists && !S_ISDIR(facts.st_mode)) {
        TF_PUSH(ctx, files, request.path);
        return files;
    }
    const char *slash = strrchr(request.path, '/'), *pattern = exists  ? NULL
                                                               : slash ? slash + 1
                                                                       : request.path;
    const char *path = exists  ? request.path
                       : slash ? tf_copy_text(ctx, request.path, tf_max(slash - request.path, 1))
                               : ".";
    DIR *folder = opendir(path);
    if (!folder)
        tf_refuse(ctx, request.place, "cannot open the folder %s: %s", path, strerror(errno));
    tf_own(ctx, folder, close_folder);
    for (const struct dirent *entry; (entry = readdir(folder));) {
        const char *name = entry->d_name;
        if (name[0] != '.' && (pattern ? fnmatch(pattern, name, 0) == 0
                                       : tf_ends_with(name, ".tif") || tf_ends_with(name, ".tiff")))
            TF_PUSH(ctx, files, tf_format(ctx, "%s/%s", path, name));
    }
    tf_release(ctx, folder);
    if (!files.count)
        tf_refuse(ctx, request.place,
                  pattern ? "no file matches %s" : "the folder %s has no .tif or .tiff files",
                  request.path);
    qsort(files.at, (size_t)files.count, sizeof *files.at, compare_naturally);
    return files;
}

// A minus is a sign unless it joins two words.
double tf_number_in_name(const char *path, int which) {
    const char *slash = strrchr(path, '/'), *name = slash ? slash + 1 : path;
    for (const char *at = name; *(at += strcspn(at, "0123456789"));) {
        bool is_negative = at > name && at[-1] == '-' && (at - 1 == name || strchr("_- =", at[-2]));
        double number = 0, unit = 1;
        for (; tf_is_digit(*at); at++)
            number = 10 * number + (*at - '0');
        if (*at == '.' && tf_is_digit(at[1]))
            for (at++; tf_is_digit(*at); at++)
                number = 10 * number + (*at - '0'), unit *= 10;
        if (--which == 0)
            return (is_negative ? -number : number) / unit;
    }
    return NAN;
}

static int compare_by_number(const void *left, const void *right, void *which) {
    double a = tf_number_in_name(*(const char *const *)left, *(int *)which),
           b = tf_number_in_name(*(const char *const *)right, *(int *)which);
    return a != b ? (a > b) - (a < b) : compare_naturally(left, right);
}

// Whether that number takes each value of a range once, and whether it rises as the files stand.
static bool counts_files(tf_context *ctx, const tf_names *files, int which, bool *rises) {
    double least = INFINITY;
    TF_EACH (path, *files)
        least = fmin(least, tf_number_in_name(*path, which));
    bool *seen = TF_NEW(ctx, bool, files->count);
    *rises = true;
    for (int f = 0; f < files->count; f++) {
        double index = tf_number_in_name(files->at[f], which) - least;
        if (!(index < files->count) || index != floor(index) || seen[(int)index])
            return false;
        seen[(int)index] = true;
        *rises &= index == f;
    }
    return true;
}

tf_file_list tf_list_files(tf_context *ctx, tf_request request) {
    tf_file_list list = {list_files(ctx, request), 0};
    tf_names *files = &list.paths;
    TF_EACH (path, *files)
        if (request.sort_by && isnan(tf_number_in_name(*path, request.sort_by)))
            tf_refuse(ctx, request.place, "'sort-by' is %d, but the name of %s has fewer numbers",
                      request.sort_by, *path);
    if (request.sort_by)
        qsort_r(files->at, (size_t)files->count, sizeof *files->at, compare_by_number,
                &request.sort_by);
    // An angle may be whole and even too, and usually stands before the index.
    bool rises = true;
    for (int which = 1; which <= MOST_NUMBERS && !request.sort_by && files->count >= FEWEST_INDEXED;
         which++)
        if (counts_files(ctx, files, which, &rises))
            list.index_number = rises ? 0 : which;
    return list;
}

// A stack's files follow the path that was asked for.
void tf_take_angles_from_names(tf_context *ctx, tf_source *scan, int which) {
    int64_t count = scan->shape.dim[0];
    if (!tf_same(scan->format, "TIFF") || scan->files.count != count + 1)
        tf_refuse(ctx, scan->request.place, "'angle-in-name' needs a TIFF file for each view");
    double *angles = TF_NEW(ctx, double, count);
    for (int64_t v = 0; v < count; v++)
        if (isnan(angles[v] = tf_number_in_name(scan->files.at[v + 1], which)))
            tf_refuse(ctx, scan->request.place,
                      "'angle-in-name' is %d, but the name of %s has fewer numbers", which,
                      scan->files.at[v + 1]);
    tf_set_angles(scan, angles, count, M_PI / 180);
}
