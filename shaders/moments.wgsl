// The moments of f that the pullback has left in a tile of whole strips, starting at first_strip.
// An invocation is one strip of one column.

@group(0) @binding(2) var points: Source;

@compute @workgroup_size(64)
fn moments(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let first = i32(id.y) * STRIP_ROWS;
    if column < SAMPLE.x.nodes {
        for (var row = first; row < min(first + STRIP_ROWS, params.tile_height); row++) {
            put(column, params.first_strip * STRIP_ROWS + row, load(points, 0, column, row).z);
        }
        store_tally(column, params.first_strip + i32(id.y));
    }
}
