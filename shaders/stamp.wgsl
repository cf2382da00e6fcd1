// Ends the one compute pass of every submission. The host counts them too, so work that a driver drops without a word
// shows as a lower count. Metal can drop a pass or the uploads alone: so the stamp is in the pass that it vouches for,
// and counts only if the submission's number came with its uploads.

struct Count {
    finished: u32,
    uploaded: u32,
}

@group(0) @binding(0) var<storage, read_write> submissions: Count;

@compute @workgroup_size(1)
fn stamp() {
    submissions.finished += u32(submissions.uploaded == submissions.finished + 1u);
}
