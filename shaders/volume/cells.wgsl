// The sizes of an f in two velocities, and the part of it that a dispatch covers.
//
// f is [j][i][y][x], where i and j number the nodes in the two velocities. A plane is f over x and y, and a column is f
// over i and j. A row of x is padded to whole quads, which are four values. An f that is too large for one binding is cut
// into slabs of `slab_rows` values of j, and a dispatch writes one slab.

struct Geometry {
    nx: i32,
    ny: i32,
    ni: i32,
    nj: i32,
    // The quads in a row of x.
    quads: i32,
    slab_rows: i32,
    // The slab that is written has j from `first_row` up to `end_row`.
    first_row: i32,
    end_row: i32,
    // Where the dispatch's own values start in the inbox and in the outbox.
    first_sent: i32,
    first_returned: i32,
}

@group(0) @binding(7) var<uniform> geometry: Geometry;

fn plane_length() -> i32 {
    return 4 * geometry.quads * geometry.ny;
}

// Where a column lies in a plane. Columns are numbered without the padding.
fn place_of(column: i32) -> i32 {
    let y = column / geometry.nx;
    return column + y * (4 * geometry.quads - geometry.nx);
}
