// Writes what the host has sent to a patch of an array. Components past its last plane become zero.

fn component(id: vec3<u32>, index: i32) -> real {
    if has_plane(id, index) {
        return sent(first_line(id) + index, i32(id.x));
    }
    return 0.0;
}

@compute @workgroup_size(64)
fn upload(@builtin(global_invocation_id) id: vec3<u32>) {
    if i32(id.x) < geometry.columns {
        let at = in_array(id);
        store(i32(id.z), at.x, at.y, real4(component(id, 0), component(id, 1), component(id, 2), component(id, 3)));
    }
}
