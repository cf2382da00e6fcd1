// Relaxation, or any other sum that is local in x: p(x)·first + q(x)·second + a(x)·exp(−β(x)·(v − u(x))²).
// `columns` has (p, q, 0, 0) in row 0, and (a, u, β, 0) in row 1. An invocation is a node of the map grid.

@group(0) @binding(2) var columns: Source;
@group(0) @binding(3) var first: Source;
@group(0) @binding(4) var second: Source;

@compute @workgroup_size(64)
fn relax(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let row = geometry.first_row + i32(id.y);
    if column >= MAP_X.nodes {
        return;
    }
    let kept = dot(load(columns, 0, column, 0).xy, vec2(load(first, 0, column, row).x, load(second, 0, column, row).x));
    let f = kept + maxwellian(load(columns, 0, column, 1).xyz, map_v().start + real(row) * map_v().step);
    store(0, column, row, real4(f, 0.0, 0.0, 0.0));
}
