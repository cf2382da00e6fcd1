// The two signs that a submap needs remapping: |det ∇X − 1|, and F's fourth differences over 384.
// An invocation takes their maxima over MARCH_ROWS rows of one column, and writes them to row id.y.

@group(0) @binding(2) var submap: Source;

fn integral_at(column: i32, row: i32) -> real {
    return load(submap, 2, fold_near(MAP.x, column), row).x;
}

@compute @workgroup_size(64)
fn indicators(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let first = params.first_row + i32(id.y) * MARCH_ROWS;
    if column >= MAP.x.nodes {
        return;
    }
    // Across an inflow boundary the held values make a kink that F does not have.
    let is_clear = MAP.x.periodic || (column >= 2 && column <= MAP.x.cells - 2);
    var worst = vec2<real>();
    // F on the rows from two below to one above.
    var f = real4(integral_at(column, first - 2), integral_at(column, first - 1), integral_at(column, first), integral_at(column, first + 1));
    for (var row = first; row < min(first + MARCH_ROWS, params.end_row); row++) {
        let per_step = vec2(MAP.x.per_step, MAP.v.per_step);
        let dx = load(submap, 0, column, row).yz * per_step;
        let dv = load(submap, 1, column, row).yz * per_step;
        let determinant_error = dx.x + dv.y + dx.x * dv.y - (dx.y - params.duration) * dv.x;

        let above = integral_at(column, row + 2);
        let along_v = f.x + above - 4.0 * (f.y + f.w) + 6.0 * f.z;
        let beside = integral_at(column - 1, row) + integral_at(column + 1, row);
        let along_x = integral_at(column - 2, row) + integral_at(column + 2, row) - 4.0 * beside + 6.0 * f.z;
        worst = max(worst, vec2(abs(determinant_error), max(abs(along_v), select(0.0, abs(along_x), is_clear)) * (1.0 / 384.0)));
        f = real4(f.yzw, above);
    }
    store(0, column, i32(id.y), real4(worst, 0.0, 0.0));
}
