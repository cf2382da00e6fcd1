// Sampling fused with the moments: f is summed as it is evaluated, and never stored.
// An invocation is one strip of one column, so the order of the sums is fixed.

@compute @workgroup_size(STRIP_COLUMNS)
fn sample(@builtin(global_invocation_id) id: vec3<u32>, @builtin(workgroup_id) group: vec3<u32>) {
    let strip = params.first_strip + i32(group.y);
    sample_strip(i32(id.x), strip, 0);
    if i32(id.x) < SAMPLE.x.nodes {
        store_tally(i32(id.x), strip);
    }
}
