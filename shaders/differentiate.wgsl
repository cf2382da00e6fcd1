// Hermite slopes from nodal values by sixth-order differences, on the grid DIFFERENTIATED.
// Component k of `values` becomes layer first_layer + k of `destination`, for k below PLANES.
// An invocation takes four rows of one column, which share their loads: a node costs 18, not 49.

@group(0) @binding(2) var values: Source;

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

// Stores the row in the middle of seven.
fn write_row(column: i32, row: i32, r: array<Row, 7>) {
    if row >= params.end_row {
        return;
    }
    let v_slope = slope(array(r[0].value, r[1].value, r[2].value, r[3].value, r[4].value, r[5].value, r[6].value));
    let twist = slope(array(r[0].slope, r[1].slope, r[2].slope, r[3].slope, r[4].slope, r[5].slope, r[6].slope));
    let own = r[3];
    store(params.first_layer, column, row, real4(own.value.x, own.kept_slope.x, v_slope.x, twist.x));
    if PLANES > 1 {
        store(params.first_layer + 1, column, row, real4(own.value.y, own.kept_slope.y, v_slope.y, twist.y));
        store(params.first_layer + 2, column, row, real4(own.value.z, own.kept_slope.z, v_slope.z, twist.z));
    }
}

@compute @workgroup_size(64)
fn differentiate(@builtin(global_invocation_id) id: vec3<u32>) {
    const_assert DIFFERENTIATED_ROWS == 4;
    let column = i32(id.x);
    let row = params.first_row + i32(id.y) * DIFFERENTIATED_ROWS;
    if column >= DIFFERENTIATED.x.nodes {
        return;
    }
    let r = array(
        read_row(column, row - 3), read_row(column, row - 2), read_row(column, row - 1), read_row(column, row),
        read_row(column, row + 1), read_row(column, row + 2), read_row(column, row + 3), read_row(column, row + 4),
        read_row(column, row + 5), read_row(column, row + 6),
    );
    write_row(column, row, array(r[0], r[1], r[2], r[3], r[4], r[5], r[6]));
    write_row(column, row + 1, array(r[1], r[2], r[3], r[4], r[5], r[6], r[7]));
    write_row(column, row + 2, array(r[2], r[3], r[4], r[5], r[6], r[7], r[8]));
    write_row(column, row + 3, array(r[3], r[4], r[5], r[6], r[7], r[8], r[9]));
}
