// FDK's back projection. Each view has the tf_camera of geometry/view.h, without its zeros. The
// voxels of a run have one column and one weight.
struct alignas(16) camera {
    real column_x, column_y, column, weight;
    real row_x, row_y, row_z, row;
    real depth_x, depth_y, depth, unused;
};

template <class G> INLINE void feldkamp_back(const call &c, point voxel, int lane, real *sums) {
    const real x = voxel.x - real(G::NX - 1) / 2, y = voxel.y - real(G::NY - 1) / 2,
               z = voxel.z - real(G::NZ - 1) / 2;
    const real *data = c.input + lane * G::S0;
#pragma unroll 1
    for (int view = lane; view < int(c.count); view += G::LANES, data += G::LANES * G::S0) {
        const camera m = ((const camera *)c.table[0])[view];
        const real zoom = reciprocal(m.depth_x * x + m.depth_y * y + m.depth);
        const real row = (m.row_x * x + m.row_y * y + m.row_z * z + m.row) * zoom,
                   per_slice = m.row_z * zoom, weight = m.weight * zoom * zoom;
        two_lines l =
            lines_at(data, G::S2, (m.column_x * x + m.column_y * y + m.column) * zoom, G::COLUMNS);
        l.of_low *= weight, l.of_high *= weight;
#pragma unroll
        for (int r = 0; r < G::RUN; r++)
            add_sample(sums[r], l, G::S1,
                       G::NZ == 1 && G::ROWS == 1 ? 0 : row + per_slice * offset_in_run<G>(r),
                       G::ROWS);
    }
}
