// The two signs that a submap needs remapping: |det ∇X − 1|, and F's fourth differences over 384.
// It gives back a line of each, with the greatest in every column.

struct Params {
    // The submap's duration.
    duration: real,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(2) var current: Source;

fn plane_at(plane: i32, column: i32, row: i32) -> real4 {
    return load(current, plane, fold_near(map_x(), column), row);
}

fn fourth_difference(column: i32, row: i32, apart: vec2<i32>) -> real {
    let near = plane_at(PLANE_INTEGRAL, column - apart.x, row - apart.y).x + plane_at(PLANE_INTEGRAL, column + apart.x, row + apart.y).x;
    let far = plane_at(PLANE_INTEGRAL, column - 2 * apart.x, row - 2 * apart.y).x + plane_at(PLANE_INTEGRAL, column + 2 * apart.x, row + 2 * apart.y).x;
    return abs(far - 4.0 * near + 6.0 * plane_at(PLANE_INTEGRAL, column, row).x);
}

// The greatest error of the determinant, and the greatest roughness of F, in one strip.
fn of_strip(column: i32, strip: i32) -> vec2<real> {
    // Beside an end, and where characteristics come from a wall, the planes have kinks that no remap would mend.
    let is_clear = LEFT_END == PERIODIC || (column >= END_MARGIN && column <= map_x().cells - END_MARGIN);
    var worst = vec2<real>();
    for (var row = max(strip * STRIP_ROWS, geometry.first_row); row < min((strip + 1) * STRIP_ROWS, geometry.end_row); row++) {
        let per_step = vec2(map_x().per_step, map_v().per_step);
        let dx = plane_at(PLANE_X, column, row).yz * per_step;
        let dv = plane_at(PLANE_V, column, row).yz * per_step;
        let determinant_error = dx.x + dv.y + dx.x * dv.y - (dx.y - params.duration) * dv.x;
        var roughness: real = 0.0;
        if HAS_MAXWELLIAN || HAS_GAIN {
            roughness = max(fourth_difference(column, row, vec2(1, 0)), fourth_difference(column, row, vec2(0, 1)));
        }
        var counts = is_clear;
        if LEFT_END == ABSORBING || RIGHT_END == ABSORBING {
            counts &= plane_at(PLANE_EXIT, column, row).x < -real(END_MARGIN) * (map_v().step + map_x().step / params.duration);
        }
        worst = select(worst, max(worst, vec2(abs(determinant_error), roughness * (1.0 / 384.0))), counts);
    }
    return worst;
}

// The determinant's error is negated, and takes the place of the least value.
fn of_strips(column: i32, first: i32) -> Totals {
    var worst = vec2<real>();
    for (var strip = first; strip * STRIP_ROWS < geometry.end_row; strip += TEAM) {
        worst = max(worst, of_strip(column, strip));
    }
    return Totals(real4(), real4(0.0, 0.0, -worst.x, worst.y), real4());
}

@compute @workgroup_size(COLUMNS, TEAM)
fn indicators(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) place: u32) {
    let worst = reduce(id, place).rest.zw;
    if reports(id) {
        give_back(0, i32(id.x), -worst.x);
        give_back(1, i32(id.x), worst.y);
    }
}
