// The part of an array that goes to or from the host, which holds it as [row][plane][column].
// Plane k is component k % 4 of layer k / 4. An invocation is RUN_LENGTH rows of one column, and id.z is its layer.

struct Params {
    planes: i32,
    // So many of the array's columns are left out, from `gap_start` on.
    gap_start: i32,
    gap: i32,
}

@group(0) @binding(0) var<uniform> params: Params;

// The first of the invocation's rows and their end, counted from the patch's first.
fn rows_of(id: vec3<u32>) -> vec2<i32> {
    let first = RUN_LENGTH * i32(id.y);
    return vec2(first, select(0, min(first + RUN_LENGTH, geometry.end_row - geometry.first_row), i32(id.x) < geometry.columns));
}

fn column_in_array(id: vec3<u32>) -> i32 {
    return i32(id.x) + select(0, params.gap, i32(id.x) >= params.gap_start);
}

// The host's line for the first plane of the invocation's layer.
fn first_line(id: vec3<u32>, row: i32) -> i32 {
    return row * params.planes + 4 * i32(id.z);
}

// Whether the host has the plane in this component of the texel.
fn has_plane(id: vec3<u32>, component: i32) -> bool {
    return 4 * i32(id.z) + component < params.planes;
}
