// Joseph's weights for a line in any direction. Axes are z, y and x, and positions count voxels
// from the middle of the image. The first table holds the voxel's sizes.
template <class T> struct by_axis { T z, y, x; };
typedef by_axis<real> triple;

// The moment is any of its points crossed with its direction.
struct line {
    triple direction, moment;
};

INLINE triple plus_times(triple a, real factor, triple b) {
    return {a.z + factor * b.z, a.y + factor * b.y, a.x + factor * b.x};
}

// So that the axis comes first.
template <class T> INLINE by_axis<T> turned(by_axis<T> a, int axis) {
    return axis == 0 ? a : axis == 1 ? by_axis<T>{a.y, a.x, a.z} : by_axis<T>{a.x, a.z, a.y};
}

template <class G> INLINE triple middle_voxel() {
    return {real(G::NZ - 1) / 2, real(G::NY - 1) / 2, real(G::NX - 1) / 2};
}

template <class G> INLINE triple from_middle(int z, int y, int x) {
    return plus_times({real(z), real(y), real(x)}, -1, middle_voxel<G>());
}

INLINE triple cross(triple a, triple b) {
    return {a.x * b.y - a.y * b.x, a.z * b.x - a.x * b.z, a.y * b.z - a.z * b.y};
}

INLINE triple voxel_size(const call &c) {
    return *(const triple *)c.table[0];
}

// A line steps along the axis in which it moves fastest.
INLINE int axis_of(triple direction, triple size) {
    const real z = fabs(direction.z) * size.z, y = fabs(direction.y) * size.y,
               x = fabs(direction.x) * size.x;
    return y >= fmax(x, z) ? 1 : x >= z ? 2 : 0;
}

// From plane to plane.
INLINE real length_of(triple direction, triple size) {
    const real z = direction.z * size.z, y = direction.y * size.y, x = direction.x * size.x;
    return sqrt(z * z + y * y + x * x) / fabs(turned(direction, axis_of(direction, size)).z);
}

// The lane's part of the line's integral.
template <class G> INLINE real sum_along(const call &c, line l, int lane) {
    const int axis = axis_of(l.direction, voxel_size(c));
    const triple d = turned(l.direction, axis), m = turned(l.moment, axis),
                 middle = turned(middle_voxel<G>(), axis);
    const real inverse = 1 / d.z, u = m.x * inverse + middle.y, v = -m.y * inverse + middle.x,
               du = d.y * inverse, dv = d.x * inverse;
    const by_axis<int> extent = turned(by_axis<int>{G::NZ, G::NY, G::NX}, axis);
    const by_axis<i64> stride = turned(by_axis<i64>{G::S0, G::S1, G::S2}, axis);
    const real *plane = c.input + lane * stride.z;
    real sum = 0;
#pragma unroll 1
    for (int p = lane; p < extent.z; p += G::LANES, plane += G::LANES * stride.z) {
        const two_lines lines = lines_at(plane, stride.y, u + du * (p - middle.z), extent.y);
        add_sample(sum, lines, stride.x, v + dv * (p - middle.z), extent.x);
    }
    return sum * length_of(l.direction, voxel_size(c));
}

// The same line, with its moment about a voxel.
INLINE line seen_from(triple voxel, line l) {
    return {l.direction, plus_times(l.moment, -1, cross(voxel, l.direction))};
}

// Of a voxel that the line is seen from, without the length. The moment tells how far the line
// passes from it.
INLINE real weight_of(line l, triple size) {
    const int axis = axis_of(l.direction, size);
    const real inverse = reciprocal(axis == 0   ? l.direction.z
                                    : axis == 1 ? l.direction.y
                                                : l.direction.x);
    return triangle((axis == 0 ? l.moment.y : l.moment.z) * inverse) *
           triangle((axis == 2 ? l.moment.y : l.moment.x) * inverse);
}
