// Copies `count` values from the inbox to an array, or from an array to the outbox, as `transfer` says.
// They are the array's values from `first` on, if its rows of `width` values lie `pitch` apart.

struct Params {
    first: i32,
    count: i32,
    width: i32,
    pitch: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(8) var<storage, read> inbox: array<real>;
@group(0) @binding(9) var<storage, read_write> outbox: array<real>;

@compute @workgroup_size(64)
fn copy(@builtin(global_invocation_id) id: vec3<u32>) {
    let index = i32(id.x);
    if index >= params.count {
        return;
    }
    let place = params.first + index + (params.first + index) / params.width * (params.pitch - params.width);
    transfer(index, place);
}
