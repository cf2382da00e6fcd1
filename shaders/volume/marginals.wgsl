// For each plane of a slab, its sums over y at every x, and then its sums over x at every y. An invocation makes one sum.

@group(0) @binding(1) var<storage, read_write> sums: array<real>;

@compute @workgroup_size(64)
fn marginals(@builtin(global_invocation_id) id: vec3<u32>) {
    let node = i32(id.x);
    let plane = i32(id.z) * geometry.ni + i32(id.y);
    if node >= geometry.nx + geometry.ny {
        return;
    }
    let is_x = node < geometry.nx;
    let pitch = 4 * geometry.quads;
    let first = plane * plane_length() + select((node - geometry.nx) * pitch, node, is_x);
    var sum: real = 0.0;
    for (var other = 0; other < select(geometry.nx, geometry.ny, is_x); other++) {
        sum += in_own(first + other * select(1, pitch, is_x));
    }
    sums[plane * (geometry.nx + geometry.ny) + node] = sum;
}
