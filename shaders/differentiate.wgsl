// Hermite slopes from nodal values by sixth-order differences, on the grid DIFFERENTIATED.
// Component k of `values` becomes layer first_layer + k of `hermite`, for k below PLANES.
// An invocation walks MARCH_ROWS rows up one column with the last seven in registers, so a node costs ten loads, not 49.

@group(0) @binding(1) var values: Source;
@group(0) @binding(2) var hermite: Target;

// The slope per cell at the middle of seven values.
fn slope(g: array<real4, 7>) -> real4 {
    return (g[4] - g[2]) * 0.75 - (g[5] - g[1]) * 0.15 + (g[6] - g[0]) * (1.0 / 60.0);
}

// Hyman's filter: a slope within three times both neighbouring differences keeps the cubic monotone.
fn monotone(unlimited: real4, before: real4, after: real4) -> real4 {
    return max(min(unlimited, 3.0 * max(min(before, after), real4())), 3.0 * min(max(before, after), real4()));
}

fn value_at(column: i32, row: i32) -> real4 {
    return load(values, 0, fold_near(DIFFERENTIATED.x, column), fold_near(DIFFERENTIATED.v, row));
}

// What one row gives: the values, their x slopes, and the x slopes as they are stored.
struct Row {
    value: real4,
    slope: real4,
    kept_slope: real4,
}

fn read_row(column: i32, row: i32) -> Row {
    let g = array(
        value_at(column - 3, row), value_at(column - 2, row), value_at(column - 1, row), value_at(column, row),
        value_at(column + 1, row), value_at(column + 2, row), value_at(column + 3, row),
    );
    let unlimited = slope(g);
    return Row(g[3], unlimited, select(unlimited, monotone(unlimited, g[3] - g[2], g[4] - g[3]), IS_LIMITED));
}

@compute @workgroup_size(64)
fn differentiate(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let first = params.first_row + i32(id.y) * MARCH_ROWS;
    if column >= DIFFERENTIATED.x.nodes {
        return;
    }
    var r = array<Row, 7>();
    for (var row = first - 2 * STENCIL_REACH; row < min(first + MARCH_ROWS, params.end_row); row++) {
        r = array(r[1], r[2], r[3], r[4], r[5], r[6], read_row(column, row + STENCIL_REACH));
        if row >= first {
            let v_slope = slope(array(r[0].value, r[1].value, r[2].value, r[3].value, r[4].value, r[5].value, r[6].value));
            let twist = slope(array(r[0].slope, r[1].slope, r[2].slope, r[3].slope, r[4].slope, r[5].slope, r[6].slope));
            let own = r[3];
            store(hermite, params.first_layer, column, row, real4(own.value.x, own.kept_slope.x, v_slope.x, twist.x));
            if PLANES > 1 {
                store(hermite, params.first_layer + 1, column, row, real4(own.value.y, own.kept_slope.y, v_slope.y, twist.y));
                store(hermite, params.first_layer + 2, column, row, real4(own.value.z, own.kept_slope.z, v_slope.z, twist.z));
            }
        }
    }
}
