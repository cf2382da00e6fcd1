// Sampling fused with the moments: f is summed as it is evaluated, and never stored.
// An invocation is one strip of one column, so there are no barriers and the order of the sums is fixed.

@compute @workgroup_size(64)
fn sample(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let strip = params.first_strip + i32(id.y);
    if column < SAMPLE.x.nodes {
        sample_strip(column, strip);
        store_tally(column, strip);
    }
}
