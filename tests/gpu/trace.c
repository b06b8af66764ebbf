// Counts what each warp asks of the device's memory. The threads run one after another, so their
// accesses are recorded, and then played again in step.
//
// A launch gives a line of JSON. Its "arrays" has an entry for each pointer in the parameter that
// was used, by the number of its word there:
//   requests   loads and stores, each by a whole warp
//   sectors    of 32 bytes, that those touch, added up over the requests
//   busiest    the requests of the instruction that made most, which is the trips of its loop
#include <stdio.h>
#include <stdlib.h>

#include "tests/gpu/stand_in.h"

enum { WARP = 32, SECTOR = 32, MOST_THREADS = 1024, MOST_WORDS = 512, MOST_SITES = 1 << 14 };

typedef struct {
    uintptr_t site, first, last; // the instruction, and the bytes
} access;

typedef struct {
    access *at;
    size_t count, room, played;
} record;

typedef struct {
    uintptr_t bounds[2];
    int64_t requests, sectors, busiest;
} array;

static const stand_in_state *running;
static record records[MOST_THREADS];
static array arrays[MOST_WORDS];
static size_t array_count;
static struct {
    uintptr_t site;
    int64_t requests;
} sites[MOST_SITES];

static void note(const void *address, unsigned bytes, const void *site) {
    record *r = &records[running->thread];
    if (r->count == r->room)
        r->at = realloc(r->at, (r->room = 2 * r->room + 64) * sizeof *r->at);
    r->at[r->count++] =
        (access){(uintptr_t)site, (uintptr_t)address, (uintptr_t)address + bytes - 1};
}

void stand_in_begin_trace(stand_in_state *state, const uintptr_t *parameter, size_t words) {
    running = state;
    state->trace = note;
    array_count = words;
    for (size_t w = 0; w < words; w++) {
        arrays[w] = (array){0};
        stand_in_find_bounds(parameter[w], arrays[w].bounds);
    }
    for (int s = 0; s < MOST_SITES; s++)
        sites[s].site = 0, sites[s].requests = 0;
}

// The threads that go on through a loop's body come first, from the earliest. Of those that have
// jumped back, the innermost loop's come next, while the others wait for them.
static uintptr_t next_site(const record *warp) {
    uintptr_t onward = UINTPTR_MAX, back = 0;
    for (const record *r = warp; r < warp + WARP; r++) {
        if (r->played == r->count)
            continue;
        uintptr_t site = r->at[r->played].site;
        if (r->played && site <= r->at[r->played - 1].site)
            back = site > back ? site : back;
        else
            onward = site < onward ? site : onward;
    }
    return onward < UINTPTR_MAX ? onward : back;
}

static void count_request(uintptr_t site, uintptr_t address, int sectors) {
    size_t s = site % MOST_SITES;
    while (sites[s].site && sites[s].site != site)
        s = (s + 1) % MOST_SITES;
    sites[s].site = site, sites[s].requests++;
    for (array *a = arrays; a < arrays + array_count; a++) {
        if (address < a->bounds[0] || address >= a->bounds[1])
            continue;
        a->requests++, a->sectors += sectors;
        a->busiest = sites[s].requests > a->busiest ? sites[s].requests : a->busiest;
        return;
    }
}

static void play_request(record *warp, uintptr_t site) {
    uintptr_t touched[4 * WARP], address = 0;
    int count = 0;
    for (record *r = warp; r < warp + WARP; r++) {
        if (r->played == r->count || r->at[r->played].site != site)
            continue;
        access a = r->at[r->played++];
        address = a.first;
        for (uintptr_t sector = a.first / SECTOR; sector <= a.last / SECTOR && count < 4 * WARP;
             sector++) {
            int known = count;
            while (known && touched[known - 1] != sector)
                known--;
            if (!known)
                touched[count++] = sector;
        }
    }
    count_request(site, address, count);
}

void stand_in_trace_block(unsigned threads) {
    for (record *warp = records; warp < records + threads; warp += WARP)
        for (uintptr_t site; (site = next_site(warp));)
            play_request(warp, site);
    for (unsigned t = 0; t < threads; t++)
        records[t].count = records[t].played = 0;
}

void stand_in_end_trace(const char *kernel, unsigned blocks, unsigned played) {
    FILE *file = fopen(getenv("STAND_IN_TRACE"), "a");
    if (!file)
        return;
    fprintf(file, "{\"kernel\": \"%s\", \"blocks\": %u, \"played\": %u, \"arrays\": {", kernel,
            blocks, played);
    const char *between = "";
    for (const array *a = arrays; a < arrays + array_count; a++) {
        if (!a->requests)
            continue;
        fprintf(file, "%s\"%td\": {\"requests\": %ld, \"sectors\": %ld, \"busiest\": %ld}", between,
                a - arrays, a->requests, a->sectors, a->busiest);
        between = ", ";
    }
    fputs("}}\n", file);
    fclose(file);
}
