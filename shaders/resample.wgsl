// The nodal values of the next base: (f − δ⁸f/256, 0, 0, 0) on the sampling grid, where δ is the difference in v.
// The filter keeps the moments, and removes filaments as they reach the grid's scale, before they alias back as echoes.
// Rows within its reach of the velocity bounds stay as they are. An invocation is one strip of one column.

// The first row of the strip, and f on the eight rows before the newest.
var<private> first_row: i32;
var<private> older: real4;
var<private> newer: real4;

fn keep(column: i32, row: i32, f: real) {
    if column < SAMPLE.x.nodes && row >= first_row && row < first_row + STRIP_ROWS {
        store(0, column, row, real4(f, 0.0, 0.0, 0.0));
    }
}

fn put(column: i32, row: i32, f: real) {
    const_assert FILTER_REACH == 4;
    if row < FILTER_REACH || row > SAMPLE.v.cells - FILTER_REACH {
        keep(column, row, f);
    }
    if row >= 2 * FILTER_REACH {
        let middle = newer.x;
        let pairs = (older.wzyx - middle) + (real4(newer.yzw, f) - middle);
        keep(column, row - FILTER_REACH, middle + dot(pairs, real4(56.0, -28.0, 8.0, -1.0)) * (1.0 / 256.0));
    }
    older = real4(older.yzw, newer.x);
    newer = real4(newer.yzw, f);
}

@compute @workgroup_size(STRIP_COLUMNS)
fn resample(@builtin(global_invocation_id) id: vec3<u32>, @builtin(workgroup_id) group: vec3<u32>) {
    first_row = i32(group.y) * STRIP_ROWS;
    sample_strip(i32(id.x), i32(group.y), FILTER_REACH);
}
