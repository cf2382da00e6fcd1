// Map advection: the next submap at the nodes of the map grid, with plane k in component k % 4 of layer k / 4.
// An invocation is a node.

struct Params {
    // The duration and the uniform decay of the current submap.
    duration: real,
    decay: real,
    // Zero if the current submap is the identity, and is not read.
    has_current: i32,
    path: Path,
}

@group(0) @binding(0) var<uniform> params: Params;

@compute @workgroup_size(32, 2)
fn advect(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let row = geometry.first_row + i32(id.y);
    if column >= map_x().nodes || row >= geometry.end_row {
        return;
    }
    let submap = follow_path(vec2(real(column), real(row)));
    store(0, column, row, real4(submap.shift, submap.integral, select(submap.exit, submap.decay, RATE_VARIES)));
    if RATE_VARIES && HAS_ABSORBING {
        store(1, column, row, real4(submap.exit, 0.0, 0.0, 0.0));
    }
}
