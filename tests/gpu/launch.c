// Runs one grid. A block whose first thread meets a barrier gives each thread a stack of its own.
#include <dlfcn.h>
#include <link.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include "base/isa.h"
#include "tests/gpu/stand_in.h"

enum { MOST_THREADS = 1024, STACK_BYTES = 1 << 15, MOST_PARAMETER_BYTES = 4096 };

typedef struct {
    void *resume[5]; // for __builtin_setjmp, which unlike swapcontext makes no system call
    bool exists, has_ended;
} fiber;

static struct {
    const stand_in_kernel *kernel;
    stand_in_state *state;
    uintptr_t parameter[MOST_PARAMETER_BYTES / sizeof(uintptr_t)];
    unsigned order[MOST_THREADS];
    unsigned plain_from, threads; // the first fiber also runs these places in the order, as calls
    bool is_plain;
    uintptr_t module_start, module_end;
    fiber fibers[MOST_THREADS], *current;
    void *scheduler[5];
    CUresult fault;
    uint64_t random;
    _Alignas(64) char stacks[MOST_THREADS][STACK_BYTES];
} grid;

static unsigned random_below(unsigned limit) {
    grid.random = grid.random * 6364136223846793005U + 1442695040888963407U;
    return (unsigned)((grid.random >> 32) * limit >> 32);
}

static void shuffle(unsigned *order, unsigned count) {
    for (unsigned i = 0; i < count; i++) {
        unsigned j = random_below(i + 1);
        order[i] = order[j];
        order[j] = i;
    }
}

__attribute__((noinline)) static _Noreturn void jump(void **to) {
    __builtin_longjmp(to, 1);
}

__attribute__((noinline)) static void switch_to(void **from, void **to) {
    if (!__builtin_setjmp(from))
        jump(to);
}

static _Noreturn void fault(CUresult result) {
    grid.fault = result;
    grid.current->exists = false;
    jump(grid.scheduler);
}

static void barrier(void) {
    if (grid.is_plain) {
        fputs("stand-in: some threads of a block reach a barrier, and others do not\n", stderr);
        fault(LAUNCH_FAILED);
    }
    switch_to(grid.current->resume, grid.scheduler);
}

// A kernel may also touch its stack, its parameter, and its module's shared memory and constants.
static void stray(void *address) {
    uintptr_t at = (uintptr_t)address;
    if (at - (uintptr_t)grid.stacks < sizeof grid.stacks ||
        at - (uintptr_t)grid.parameter < sizeof grid.parameter ||
        (at >= grid.module_start && at < grid.module_end))
        return;
    fprintf(stderr,
            "stand-in: thread %u of block %u touches %p, which is not allocated on the device\n",
            grid.state->thread, grid.state->block, address);
    fault(ILLEGAL_ADDRESS);
}

static _Noreturn void work(void) {
    for (;;) {
        grid.kernel->run(grid.parameter);
        grid.is_plain = grid.plain_from > 0;
        for (unsigned i = grid.plain_from; grid.is_plain && i < grid.threads; i++) {
            grid.state->thread = grid.order[i];
            grid.kernel->run(grid.parameter);
        }
        grid.current->has_ended = true;
        switch_to(grid.current->resume, grid.scheduler);
    }
}

__attribute__((noinline)) static void create(fiber *f) {
    static ucontext_t context;
    f->exists = true;
    getcontext(&context);
    context.uc_stack = (stack_t){.ss_sp = grid.stacks[f - grid.fibers], .ss_size = STACK_BYTES};
    makecontext(&context, work, 0);
    setcontext(&context);
}

// Until its next barrier, or its end.
__attribute__((noinline)) static void advance(unsigned thread) {
    fiber *f = grid.current = &grid.fibers[thread];
    grid.state->thread = thread;
    f->has_ended = false;
    if (__builtin_setjmp(grid.scheduler))
        return;
    if (f->exists)
        jump(f->resume);
    create(f);
}

static void run_block(void) {
    shuffle(grid.order, grid.threads);
    grid.is_plain = false;
    grid.plain_from = 1;
    advance(grid.order[0]);
    grid.plain_from = 0;
    for (unsigned first = 1; !grid.fault && !grid.is_plain; first = 0) {
        unsigned ended = 0;
        for (unsigned i = first; i < grid.threads && !grid.fault; i++) {
            advance(grid.order[i]);
            ended += grid.fibers[grid.order[i]].has_ended;
        }
        if (ended == grid.threads)
            return;
        if (ended && !grid.fault) {
            fputs("stand-in: some threads of a block end while others wait at a barrier\n", stderr);
            grid.fault = LAUNCH_FAILED;
        }
        shuffle(grid.order, grid.threads);
    }
}

static int find_module(struct dl_phdr_info *module, size_t size, void *address) {
    (void)size;
    uintptr_t start = UINTPTR_MAX, end = 0;
    for (int i = 0; i < module->dlpi_phnum; i++) {
        const ElfW(Phdr) *segment = &module->dlpi_phdr[i];
        uintptr_t first = module->dlpi_addr + segment->p_vaddr;
        start = segment->p_type == PT_LOAD && first < start ? first : start;
        end = segment->p_type == PT_LOAD && first + segment->p_memsz > end
                  ? first + segment->p_memsz
                  : end;
    }
    grid.module_start = start, grid.module_end = end;
    return (uintptr_t)address >= start && (uintptr_t)address < end;
}

CUresult stand_in_launch(const stand_in_kernel *kernel, stand_in_state *state, unsigned blocks,
                         unsigned threads, const void *parameter) {
    if (kernel->parameter_size > MOST_PARAMETER_BYTES)
        return INVALID_VALUE;
    if (state != grid.state || !state->barrier)
        dl_iterate_phdr(find_module, state);
    grid.kernel = kernel, grid.state = state, grid.threads = threads, grid.fault = 0;
    *state = (stand_in_state){.stray = stray, .barrier = barrier};
    stand_in_describe_memory(state);
    memcpy(grid.parameter, parameter, kernel->parameter_size);
    for (size_t i = 0; i < kernel->parameter_size / sizeof(uintptr_t); i++)
        if (stand_in_is_device(grid.parameter[i]))
            grid.parameter[i] = (uintptr_t)stand_in_locate(grid.parameter[i], 0);
    unsigned *order = calloc(blocks, sizeof *order), mode = tf_float_mode();
    shuffle(order, blocks);
    tf_set_float_mode(tf_flushing(mode));
    if (getenv("STAND_IN_TRACE"))
        stand_in_begin_trace(state, grid.parameter, kernel->parameter_size / sizeof(uintptr_t));
    unsigned played = 0, most = (unsigned)stand_in_setting("STAND_IN_BLOCKS", blocks);
    for (; played < blocks && played < most && !grid.fault; played++) {
        state->block = order[played];
        run_block();
        if (state->trace)
            stand_in_trace_block(threads);
    }
    if (state->trace)
        stand_in_end_trace(kernel->name, blocks, played);
    tf_set_float_mode(mode);
    free(order);
    for (int f = 0; f < MOST_THREADS && grid.fault; f++)
        grid.fibers[f].exists = false;
    return grid.fault;
}
