// Joseph's weights for a line in any direction. Axes are z, y and x, and positions count voxels
// from the middle of the image. The first table holds the voxel's sizes.
struct triple {
    real z, y, x;
};

// The moment is any of its points crossed with its direction.
struct line {
    triple direction, moment;
};

// A line steps along `axis`, and crosses the middle plane at `u` and `v` of the next two axes.
struct walk {
    int axis;
    real u, v, du, dv;
    real length; // from plane to plane
};

INLINE triple plus_times(triple a, real factor, triple b) {
    return {a.z + factor * b.z, a.y + factor * b.y, a.x + factor * b.x};
}

// So that the axis comes first.
INLINE triple turned(triple a, int axis) {
    return axis == 0 ? a : axis == 1 ? triple{a.y, a.x, a.z} : triple{a.x, a.z, a.y};
}

template <class G> INLINE triple middle_voxel() {
    return {real(G::NZ - 1) / 2, real(G::NY - 1) / 2, real(G::NX - 1) / 2};
}

INLINE walk walk_of(const call &c, line l) {
    const triple size = *(const triple *)c.table[0];
    const real z = fabs(l.direction.z) * size.z, y = fabs(l.direction.y) * size.y,
               x = fabs(l.direction.x) * size.x;
    const int axis = y >= fmax(x, z) ? 1 : x >= z ? 2 : 0;
    const triple d = turned(l.direction, axis), m = turned(l.moment, axis);
    const real inverse = 1 / d.z;
    return {axis,          m.x * inverse, -m.y * inverse,
            d.y * inverse, d.x * inverse, sqrt(z * z + y * y + x * x) * fabs(inverse)};
}

// At a plane that counts from the first.
template <class G> INLINE real sample_plane(const call &c, const walk &w, int plane) {
    const triple middle = turned(middle_voxel<G>(), w.axis);
    const real u = w.u + w.du * (plane - middle.z) + middle.y,
               v = w.v + w.dv * (plane - middle.z) + middle.x;
    const int low_u = floor_within(u, -2, 1 << 30), low_v = floor_within(v, -2, 1 << 30);
    real sum = 0;
    for (int corner = 0; corner < 4; corner++) {
        const int i = low_u + corner / 2, j = low_v + corner % 2;
        const int z = w.axis == 0   ? plane
                      : w.axis == 1 ? j
                                    : i,
                  y = w.axis == 0   ? i
                      : w.axis == 1 ? plane
                                    : j,
                  x = w.axis == 0   ? j
                      : w.axis == 1 ? i
                                    : plane;
        if (within(z, G::NZ) && within(y, G::NY) && within(x, G::NX))
            sum += triangle(u - i) * triangle(v - j) * input_at<G>(c, z, y, x);
    }
    return sum;
}

template <class G> INLINE real sum_along(const call &c, const walk &w) {
    real sum = 0;
    for (int plane = 0; plane < (w.axis == 0 ? G::NZ : w.axis == 1 ? G::NY : G::NX); plane++)
        sum += sample_plane<G>(c, w, plane);
    return sum * w.length;
}

template <class G> INLINE triple from_middle(int z, int y, int x) {
    return plus_times({real(z), real(y), real(x)}, -1, middle_voxel<G>());
}

INLINE real weight_of(const walk &w, triple voxel) {
    const triple at = turned(voxel, w.axis);
    return w.length * triangle(w.u + w.du * at.z - at.y) * triangle(w.v + w.dv * at.z - at.x);
}
