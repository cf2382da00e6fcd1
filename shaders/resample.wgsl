// The nodal values of the next base: (f, 0, 0, 0) on the sampling grid. An invocation is one strip of one column.

@group(0) @binding(1) var values: Target;

fn put(column: i32, row: i32, f: real) {
    store(values, 0, column, row, real4(f, 0.0, 0.0, 0.0));
}

@compute @workgroup_size(64)
fn resample(@builtin(global_invocation_id) id: vec3<u32>) {
    if i32(id.x) < SAMPLE.x.nodes {
        sample_strip(i32(id.x), i32(id.y));
    }
}
