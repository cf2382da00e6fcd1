// Relaxation, or any other sum that is local in x: p(x)·first + q(x)·second + a(x)·exp(−β(x)·(v − u(x))²).
// The host sends five lines: p, q, a, u and β. An invocation is RUN_LENGTH rows of one column.
// v is that of the map grid, so on any other grid a must be zero.

@group(0) @binding(2) var first: Scalars;
@group(0) @binding(3) var second: Scalars;

@compute @workgroup_size(64)
fn relax(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let start = geometry.first_row + RUN_LENGTH * i32(id.y);
    if column >= geometry.columns {
        return;
    }
    let weights = vec2(sent(0, column), sent(1, column));
    let shape = vec3(sent(2, column), sent(3, column), sent(4, column));
    for (var row = start; row < min(start + RUN_LENGTH, geometry.end_row); row++) {
        let kept = dot(weights, vec2(load_scalar(first, column, row), load_scalar(second, column, row)));
        store(0, column, row, real4(kept + maxwellian(shape, map_v().start + real(row) * map_v().step), 0.0, 0.0, 0.0));
    }
}
