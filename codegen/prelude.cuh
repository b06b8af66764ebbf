// What every generated CUDA kernel stands on. `real` is declared before this.
typedef long long i64;
typedef unsigned long long u64;

#define INLINE __device__ __forceinline__

// BLOCK is TF_CUDA_BLOCK.
enum { BLOCK = 256, WARP = 32 };

// The layout of these two is also in codegen/cuda.h.
struct call {
    const int *rows;  // the views of the subset, or null
    i64 first, count; // where they start among the partition's rows, or among all; and how many
    int first_block, blocks; // a launch may run only some of the blocks
    double *partials;
    const real *input;
    const void *table[5];
};

template <int ARRAYS, int SCALARS> struct arguments {
    call c;
    real *array[ARRAYS];
    real scalar[SCALARS];
};

INLINE int block_of(const call &c) {
    return c.first_block + blockIdx.x;
}

INLINE int view_of(const call &c, int i) {
    return c.rows ? c.rows[i] : (int)c.first + i;
}

// An operator's G holds the sizes of its image (NZ, NY, NX) and its data (ROWS, COLUMNS), the RANK
// of its image, and the strides of its input's grid (S0, S1, S2). With two axes, SY is the first's.
template <class G> INLINE real input_at(const call &c, int i, int j, int k) {
    return c.input[i * G::S0 + j * G::S1 + k * G::S2];
}

INLINE double infinity() {
    return __longlong_as_double(0x7ff0000000000000LL);
}

INLINE double not_a_number() {
    return __longlong_as_double(0x7ff8000000000000LL);
}

// Neither may hide a NaN.
template <class T> INLINE T least(T a, T b) {
    return a < b || a != a ? a : b;
}

template <class T> INLINE T greatest(T a, T b) {
    return a > b || a != a ? a : b;
}

template <class T> INLINE T plus(T a, T b) {
    return a + b;
}

INLINE real modulo(real a, real b) {
    return a - b * floor(a / b);
}

// The weight of linear interpolation. Written in C it takes three instructions, and like this one.
INLINE float triangle(float distance) {
#ifdef __CUDA_ARCH__
    float weight;
    asm("{ .reg .f32 a; abs.f32 a, %1; sub.sat.f32 %0, 0f3F800000, a; }"
        : "=f"(weight)
        : "f"(distance));
    return weight;
#else
    return fmax(1 - fabs(distance), 0.0f);
#endif
}

INLINE double triangle(double distance) {
    return fmax(1 - fabs(distance), 0.0);
}

INLINE bool within(int index, i64 extent) {
    return (unsigned)index < (unsigned)extent;
}

// Rounds down, into a range. A float that is far outside it may not fit an int.
INLINE int floor_within(real value, int low, int high) {
    return (int)floor(fmin(fmax(value, real(low)), real(high)));
}

// Joins the values of each GROUP threads in a fixed tree, and gives the result to the first of
// them. Every thread of the block must call it.
template <int GROUP, class T, T (*JOIN)(T, T)> INLINE T reduce_threads(T value) {
    __shared__ T values[BLOCK];
    values[threadIdx.x] = value;
    for (unsigned half = GROUP / 2; half; half /= 2) {
        __syncthreads();
        if (threadIdx.x % GROUP < half)
            values[threadIdx.x] = value = JOIN(value, values[threadIdx.x + half]);
    }
    __syncthreads();
    return value;
}

// The host joins the blocks' results, in order.
template <double (*JOIN)(double, double)>
INLINE void report(const call &c, int which, double value) {
    value = reduce_threads<BLOCK, double, JOIN>(value);
    if (threadIdx.x == 0)
        c.partials[(i64)which * c.blocks + block_of(c)] = value;
}

// An operator whose two sides have the same axes sees both as [z, y, x].
struct point {
    int z, y, x;
};

// On the data side, an array's first axis is its grid's first, whatever its rank.
template <class G> INLINE point from_data(int i, int j, int k) {
    return G::RANK == 3 ? point{i, j, k} : G::RANK == 2 ? point{0, i, k} : point{0, 0, i};
}

template <class G> INLINE real input_at(const call &c, point p) {
    return G::RANK == 3 ? input_at<G>(c, p.z, p.y, p.x) : c.input[p.y * G::SY + p.x];
}
