// Ends every submission. The host counts them too, so work that a driver drops without a word shows as a lower count.

@group(0) @binding(0) var<storage, read_write> submissions: u32;

@compute @workgroup_size(1)
fn stamp() {
    submissions += 1u;
}
