// Gives a patch of an array back to the host.

@group(0) @binding(2) var values: Input;

fn give_component(id: vec3<u32>, index: i32, value: real) {
    if has_plane(id, index) {
        give_back(first_line(id) + index, i32(id.x), value);
    }
}

@compute @workgroup_size(64)
fn download(@builtin(global_invocation_id) id: vec3<u32>) {
    if i32(id.x) >= geometry.columns {
        return;
    }
    let at = in_array(id);
    let texel = load_input(values, i32(id.z), at.x, at.y);
    give_component(id, 0, texel.x);
    if HAS_PLANES {
        give_component(id, 1, texel.y);
        give_component(id, 2, texel.z);
        give_component(id, 3, texel.w);
    }
}
