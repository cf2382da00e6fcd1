// The functions of `in_buffers.wgsl`, for slabs in f32 that are wrapped into the rows of a texture.

alias Slab = texture_storage_2d_array<r32float, read>;

@group(0) @binding(1) var written: texture_storage_2d_array<r32float, write>;
@group(0) @binding(2) var own: Slab;
@group(0) @binding(3) var lower: Slab;
@group(0) @binding(4) var upper: Slab;

fn texel(at: i32) -> vec2<i32> { return vec2(at & ((1 << ROW_BITS) - 1), at >> ROW_BITS); }
fn in_own(at: i32) -> real { return textureLoad(own, texel(at), 0).x; }
fn in_lower(at: i32) -> real { return textureLoad(lower, texel(at), 0).x; }
fn in_upper(at: i32) -> real { return textureLoad(upper, texel(at), 0).x; }
fn write_one(at: i32, value: real) { textureStore(written, texel(at), 0, real4(value)); }

fn write_four(quad: i32, values: real4) {
    write_one(4 * quad, values.x);
    write_one(4 * quad + 1, values.y);
    write_one(4 * quad + 2, values.z);
    write_one(4 * quad + 3, values.w);
}
