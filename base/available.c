// Finds out how much memory the process may have.
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/array.h"

// The number after `key` at the start of a line of a kernel file, or `otherwise`.
static int64_t kernel_figure(const char *path, const char *key, int64_t otherwise) {
    FILE *file = fopen(path, "r");
    char line[256];
    while (file && fgets(line, sizeof line, file)) {
        if (strncmp(line, key, strlen(key)) != 0)
            continue;
        char *end;
        long long figure = strtoll(line + strlen(key), &end, 10);
        otherwise = end > line + strlen(key) ? figure : otherwise;
        break;
    }
    if (file)
        fclose(file);
    return otherwise;
}

// The least limit of the group and of those above it.
static int64_t group_limit(const char *root, char *group, const char *file) {
    int64_t bytes = INT64_MAX;
    for (char *end = group + strlen(group); end; end = strrchr(group, '/')) {
        *end = '\0';
        char path[1200];
        snprintf(path, sizeof path, "%s%s/%s", root, group, file);
        bytes = tf_min(bytes, kernel_figure(path, "", bytes));
    }
    return bytes;
}

int64_t tf_cgroup_limit(const char *membership, const char *root) {
    int64_t bytes = INT64_MAX;
    FILE *file = fopen(membership, "r");
    char line[1024], old_root[128];
    snprintf(old_root, sizeof old_root, "%s/memory", root);
    while (file && fgets(line, sizeof line, file)) {
        line[strcspn(line, "\n")] = '\0';
        char *old = strstr(line, ":memory:");
        if (old)
            bytes = tf_min(
                bytes, group_limit(old_root, old + strlen(":memory:"), "memory.limit_in_bytes"));
        else if (strncmp(line, "0::", 3) == 0)
            bytes = tf_min(bytes, group_limit(root, line + 3, "memory.max"));
    }
    if (file)
        fclose(file);
    return bytes;
}

int64_t tf_available_memory(void) {
    int64_t installed = sysconf(_SC_PHYS_PAGES) * sysconf(_SC_PAGESIZE);
    int64_t bytes = 1024 * kernel_figure("/proc/meminfo", "MemAvailable:", installed / 1024);
    struct rlimit limit;
    if (getrlimit(RLIMIT_AS, &limit) == 0 && limit.rlim_cur < (rlim_t)bytes)
        bytes = (int64_t)limit.rlim_cur;
    return tf_min(bytes, tf_cgroup_limit("/proc/self/cgroup", "/sys/fs/cgroup"));
}
