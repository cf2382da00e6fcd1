// Ends the one compute pass of every submission. The host counts them too, so work that a driver drops without a word
// shows as a lower count. Metal can drop a pass or the uploads alone: so the stamp is in the pass that it vouches for,
// and counts only if the submission's number came with its uploads.

// The first words of `inbox` and of `outbox`.
@group(0) @binding(8) var<storage, read> number: u32;
@group(0) @binding(9) var<storage, read_write> finished: u32;

@compute @workgroup_size(1)
fn stamp() {
    finished += u32(number == finished + 1u);
}
