// Writes what the host has sent to a patch of an array. Components past its last plane become zero.

fn component(id: vec3<u32>, row: i32, index: i32) -> real {
    if index == 0 || (!WRITES_SCALARS && has_plane(id, index)) {
        return sent(first_line(id, row) + index, i32(id.x));
    }
    return 0.0;
}

@compute @workgroup_size(32)
fn upload(@builtin(global_invocation_id) id: vec3<u32>) {
    let rows = rows_of(id);
    let column = column_in_array(id);
    for (var row = rows.x; row < rows.y; row++) {
        let texel = real4(component(id, row, 0), component(id, row, 1), component(id, row, 2), component(id, row, 3));
        store(i32(id.z), column, geometry.first_row + row, texel);
    }
}
