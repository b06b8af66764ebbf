// Makes CUDA C compile for the host, for the stand-in. The compiler's own instrumentation calls a
// check before each load and store.
struct stand_in_state {
    unsigned thread, block;
    char *real;
    const unsigned char *usable;
    unsigned long size;
    void (*stray)(void *address);
    void (*barrier)();
    void (*trace)(const void *address, unsigned bytes, const void *site);
};

extern "C" {
__attribute__((visibility("default"))) stand_in_state state;

#define CHECK_ALIGNED(name, bytes, alignment)                                                      \
    __attribute__((no_sanitize_address, noinline)) void name(char *address) {                      \
        unsigned long offset = address - state.real;                                               \
        if (offset >= state.size || offset % alignment || !state.usable[offset / 4] ||             \
            !state.usable[(offset + bytes - 1) / 4])                                               \
            state.stray(address);                                                                  \
        else if (state.trace)                                                                      \
            state.trace(address, bytes, __builtin_return_address(0));                              \
    }
#define CHECK(name, bytes) CHECK_ALIGNED(name, bytes, (bytes < 4 ? 1 : 4))
#define CHECKS(bytes)                                                                              \
    CHECK(__asan_load##bytes##_noabort, bytes) CHECK(__asan_store##bytes##_noabort, bytes)
CHECKS(1);
CHECKS(2);
CHECKS(4);
CHECKS(8);
CHECKS(16);
CHECK_ALIGNED(check_vector, 16, 16)

__attribute__((no_sanitize_address, noinline)) void __asan_loadN_noabort(char *address,
                                                                         long bytes) {
    auto trace = state.trace;
    state.trace = nullptr;
    __asan_load1_noabort(address);
    __asan_load1_noabort(address + bytes - 1);
    if ((state.trace = trace) && (unsigned long)(address - state.real) < state.size)
        trace(address, bytes, __builtin_return_address(0));
}

void __asan_storeN_noabort(char *address, long bytes) {
    __asan_loadN_noabort(address, bytes);
}
}

#define __global__
#define __device__
// A trace tells instructions apart by where they are.
#ifdef TRACED
#define __forceinline__ __attribute__((always_inline)) static inline
#else
#define __forceinline__ static inline
#endif
#define __launch_bounds__(threads, blocks)
#define __shared__ static

struct index3 {
    unsigned x;
};
#define threadIdx (index3{state.thread})
#define blockIdx (index3{state.block})

struct float4 {
    float x, y, z, w;
};

struct double2 {
    double x, y;
};

template <class T> __attribute__((no_sanitize_address)) static T load_unchecked(const T *address) {
    return *address;
}

// A vector is one load, and a GPU faults unless it is aligned.
template <class T> __attribute__((always_inline)) static inline T __ldg(const T *address) {
    if constexpr (sizeof(T) == 16) {
        check_vector((char *)address);
        return load_unchecked(address);
    }
    return *address;
}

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

template <class T> static inline T min(T a, T b) {
    return a < b ? a : b;
}

template <class T> static inline T max(T a, T b) {
    return a > b ? a : b;
}

template <class T> static inline T rsqrt(T a) {
    return 1 / sqrt(a);
}

static inline int abs(int a) {
    return a < 0 ? -a : a;
}

static inline float __fdividef(float a, float b) {
    return a / b;
}

// As on a GPU, it saturates, and gives 0 for a NaN.
static inline unsigned __float2uint_rd(float a) {
    return a >= 0x1p32f ? ~0u : a > 0 ? (unsigned)a : 0;
}

static inline double cospi(double a) {
    return cos(3.14159265358979323846 * a);
}

template <class P> P parameter_of(void (*)(P));

struct stand_in_kernel {
    void (*run)(const void *parameter);
    unsigned long parameter_size;
    const char *name;
};

#define EXPORT(name)                                                                               \
    extern "C" {                                                                                   \
    __attribute__((visibility("default"))) stand_in_kernel exported_##name = {                     \
        [](const void *p) { name(*(const decltype(parameter_of(name)) *)p); },                     \
        sizeof(parameter_of(name)), #name};                                                        \
    }
