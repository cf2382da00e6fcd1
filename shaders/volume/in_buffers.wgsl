// Slabs of f as buffers: the one that is written, the same part of the f that is read, and the two slabs beside that.

@group(0) @binding(1) var<storage, read_write> written: array<real>;
@group(0) @binding(1) var<storage, read_write> written_quads: array<real4>;
@group(0) @binding(2) var<storage, read> own: array<real>;
@group(0) @binding(3) var<storage, read> lower: array<real>;
@group(0) @binding(4) var<storage, read> upper: array<real>;

fn in_own(at: i32) -> real { return own[at]; }
fn in_lower(at: i32) -> real { return lower[at]; }
fn in_upper(at: i32) -> real { return upper[at]; }
fn write_one(at: i32, value: real) { written[at] = value; }
fn write_four(quad: i32, values: real4) { written_quads[quad] = values; }
