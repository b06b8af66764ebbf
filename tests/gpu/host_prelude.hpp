// Makes CUDA C compile for the host, for the stand-in. The compiler's own instrumentation calls a
// check before each load and store.
struct stand_in_state {
    unsigned thread, block, blocks;
    char *real;
    const unsigned char *usable;
    unsigned long size;
    void (*stray)(void *address);
    void (*barrier)();
};

extern "C" {
__attribute__((visibility("default"))) stand_in_state state;

#define CHECK(name, bytes)                                                                         \
    __attribute__((no_sanitize_address)) void name(char *address) {                                \
        unsigned long offset = address - state.real;                                               \
        if (offset >= state.size || offset % (bytes < 4 ? 1 : 4) || !state.usable[offset / 4] ||   \
            !state.usable[(offset + bytes - 1) / 4])                                               \
            state.stray(address);                                                                  \
    }
#define CHECKS(bytes)                                                                              \
    CHECK(__asan_load##bytes##_noabort, bytes) CHECK(__asan_store##bytes##_noabort, bytes)
CHECKS(1);
CHECKS(2);
CHECKS(4);
CHECKS(8);
CHECKS(16);

void __asan_loadN_noabort(char *address, long bytes) {
    __asan_load1_noabort(address);
    __asan_load1_noabort(address + bytes - 1);
}

void __asan_storeN_noabort(char *address, long bytes) {
    __asan_loadN_noabort(address, bytes);
}
}

#define __global__
#define __device__
#define __forceinline__ static inline
#define __launch_bounds__(threads, blocks)
#define __shared__ static

struct index3 {
    unsigned x;
};
#define threadIdx (index3{state.thread})
#define blockIdx (index3{state.block})
#define gridDim (index3{state.blocks})

static inline void __syncthreads() {
    state.barrier();
}

static inline double __longlong_as_double(long long bits) {
    return __builtin_bit_cast(double, bits);
}

#define UNARY(name)                                                                                \
    static inline float name(float a) {                                                            \
        return __builtin_##name##f(a);                                                             \
    }                                                                                              \
    static inline double name(double a) {                                                          \
        return __builtin_##name(a);                                                                \
    }
#define BINARY(name)                                                                               \
    static inline float name(float a, float b) {                                                   \
        return __builtin_##name##f(a, b);                                                          \
    }                                                                                              \
    static inline double name(double a, double b) {                                                \
        return __builtin_##name(a, b);                                                             \
    }
UNARY(fabs);
UNARY(floor);
UNARY(sqrt);
UNARY(exp);
UNARY(expm1);
UNARY(log1p);
UNARY(tanh);
UNARY(log);
UNARY(sin);
UNARY(cos);
UNARY(asin);
UNARY(lgamma);
BINARY(pow);

template <class T> static inline T fmin(T a, T b) {
    return a < b || b != b ? a : b;
}

template <class T> static inline T fmax(T a, T b) {
    return a > b || b != b ? a : b;
}

static inline double cospi(double a) {
    return cos(3.14159265358979323846 * a);
}

template <class P> P parameter_of(void (*)(P));

struct stand_in_kernel {
    void (*run)(const void *parameter);
    unsigned long parameter_size;
};

#define EXPORT(name)                                                                               \
    extern "C" {                                                                                   \
    __attribute__((visibility("default"))) stand_in_kernel exported_##name = {                     \
        [](const void *p) { name(*(const decltype(parameter_of(name)) *)p); },                     \
        sizeof(parameter_of(name))};                                                               \
    }
