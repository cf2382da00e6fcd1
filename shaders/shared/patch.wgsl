// The part of an array that goes to or from the host, which holds it as [row][plane][column].
// Plane k is component k % 4 of layer k / 4. An invocation is a texel, and id.z is its layer.

struct Params {
    planes: i32,
    // So many of the array's columns are left out, from `gap_start` on.
    gap_start: i32,
    gap: i32,
}

@group(0) @binding(0) var<uniform> params: Params;

// The texel's column and row in the array.
fn in_array(id: vec3<u32>) -> vec2<i32> {
    return vec2(i32(id.x) + select(0, params.gap, i32(id.x) >= params.gap_start), geometry.first_row + i32(id.y));
}

// The host's line for the texel's first plane.
fn first_line(id: vec3<u32>) -> i32 {
    return i32(id.y) * params.planes + 4 * i32(id.z);
}

// Whether the host has the plane in this component of the texel.
fn has_plane(id: vec3<u32>, component: i32) -> bool {
    return 4 * i32(id.z) + component < params.planes;
}
