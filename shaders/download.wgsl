// Gives a patch of an array back to the host.

@group(0) @binding(2) var values: Input;

fn give_component(id: vec3<u32>, row: i32, index: i32, value: real) {
    if index == 0 || (HAS_PLANES && has_plane(id, index)) {
        give_back(first_line(id, row) + index, i32(id.x), value);
    }
}

@compute @workgroup_size(32)
fn download(@builtin(global_invocation_id) id: vec3<u32>) {
    let rows = rows_of(id);
    let column = column_in_array(id);
    for (var row = rows.x; row < rows.y; row++) {
        let texel = load_input(values, i32(id.z), column, geometry.first_row + row);
        give_component(id, row, 0, texel.x);
        give_component(id, row, 1, texel.y);
        give_component(id, row, 2, texel.z);
        give_component(id, row, 3, texel.w);
    }
}
