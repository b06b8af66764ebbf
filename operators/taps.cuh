// Interpolation with no tests of bounds. The taps are moved into the array, where those that are
// not wanted have no weight.

// Rounds down, into the range from 0 to `most`.
INLINE unsigned floor_up_to(float value, unsigned most) {
    return min(__float2uint_rd(value), most);
}

INLINE unsigned floor_up_to(double value, unsigned most) {
    return floor_within(value, 0, most);
}

struct index_range {
    int first, end;
};

// Those of an axis that lie above `low`, and not above `high`.
INLINE index_range indices_between(real low, real high, int extent) {
    return {int(floor_up_to(low + 1, extent)), int(floor_up_to(high + 1, extent))};
}

// Within one unit in the last place, and with no branch.
INLINE float reciprocal(float value) {
    return __fdividef(1, value);
}

INLINE double reciprocal(double value) {
    return 1 / value;
}

// Keeps the compiler from taking an address apart, and adding it up again for each element of a
// run.
INLINE const real *pinned(const real *address) {
#ifdef __CUDA_ARCH__
    asm("" : "+l"(address));
#endif
    return address;
}

struct two_taps {
    unsigned cell;
    real low, high; // the weights of the cell and of the next
};

// Along an axis of so many cells. With only one, there is no next.
INLINE two_taps taps_at(real position, int extent) {
    const unsigned cell = extent > 1 ? floor_up_to(position, extent - 2) : 0;
    const real past = position - cell;
    return {cell, triangle(past), extent > 1 ? triangle(past - 1) : 0};
}

// Two neighbouring lines of an array, and their weights.
struct two_lines {
    const real *low, *high;
    real of_low, of_high;
};

INLINE two_lines lines_at(const real *first, i64 stride, real position, int extent) {
    const two_taps t = taps_at(position, extent);
    const real *low = pinned(first + t.cell * stride);
    return {low, extent > 1 ? pinned(low + stride) : low, t.low, t.high};
}

// Adds the bilinear interpolation between lines of so many cells.
INLINE void add_sample(real &sum, two_lines l, i64 stride, real position, int extent) {
    const two_taps t = taps_at(position, extent);
    const real *low = l.low + t.cell * stride, *high = l.high + t.cell * stride;
    sum += t.low * (l.of_low * __ldg(low) + l.of_high * __ldg(high));
    if (extent > 1)
        sum += t.high * (l.of_low * __ldg(low + stride) + l.of_high * __ldg(high + stride));
}

// A ray's way through the planes of an image, along y or else along x.
struct course {
    int first, end, breadth;
    real middle;
    i64 plane_stride, side_stride;
};

// The ray crosses the middle plane at `side`. It starts at a round plane before it meets the image,
// so that the rays of a warp mostly read the same one.
template <class G> INLINE course course_of(bool along_y, real side, real slope) {
    const int planes = along_y ? G::NY : G::NX, breadth = along_y ? G::NX : G::NY;
    const real middle = real(planes - 1) / 2, per_side = 1 / (slope != 0 ? slope : real(1e-20));
    const real a = middle - (2 + side) * per_side, b = middle + (breadth + 1 - side) * per_side;
    const int first = floor_up_to(fmin(a, b), planes), end = floor_up_to(fmax(a, b) + 1, planes);
    return {first < end ? first / WARP * WARP : end,
            end,
            breadth,
            middle,
            along_y ? G::S1 : G::S2,
            along_y ? G::S2 : G::S1};
}
