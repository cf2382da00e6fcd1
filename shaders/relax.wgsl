// Relaxation, or any other sum that is local in x: p(x)·first + q(x)·second + a(x)·exp(−β(x)·(v − u(x))²).
// The host sends five lines: p, q, a, u and β. An invocation is a node of the map grid.

@group(0) @binding(2) var first: Scalars;
@group(0) @binding(3) var second: Scalars;

@compute @workgroup_size(64)
fn relax(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let row = geometry.first_row + i32(id.y);
    if column >= map_x().nodes {
        return;
    }
    let kept = sent(0, column) * load_scalar(first, column, row) + sent(1, column) * load_scalar(second, column, row);
    let f = kept + maxwellian(vec3(sent(2, column), sent(3, column), sent(4, column)), map_v().start + real(row) * map_v().step);
    store(0, column, row, real4(f, 0.0, 0.0, 0.0));
}
