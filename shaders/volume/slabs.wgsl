// f for a kernel that reads across j: the slab that it writes, and the two beside that. Without SPANS there is only one.

// Lines of a value for every column, and whatever follows them.
@group(0) @binding(5) var<storage, read> table: array<real>;

fn given(line: i32, column: i32) -> real {
    return table[line * geometry.nx * geometry.ny + column];
}

fn start_of_row(j: i32) -> i32 {
    return (j - geometry.first_row) * geometry.ni * plane_length();
}

// Four values of the row j, at `places` from its start.
fn in_row(j: i32, places: vec4<i32>) -> real4 {
    if SPANS && j < geometry.first_row {
        let at = start_of_row(j + geometry.slab_rows) + places;
        return real4(in_lower(at.x), in_lower(at.y), in_lower(at.z), in_lower(at.w));
    }
    if SPANS && j >= geometry.end_row {
        let at = start_of_row(j - geometry.slab_rows) + places;
        return real4(in_upper(at.x), in_upper(at.y), in_upper(at.z), in_upper(at.w));
    }
    let at = start_of_row(j) + places;
    return real4(in_own(at.x), in_own(at.y), in_own(at.z), in_own(at.w));
}

// Four nodes in i. One that is past the bounds is held at the nearer bound, and has a `weight` of zero.
struct Quad {
    nodes: vec4<i32>,
    places: vec4<i32>,
    weight: real4,
}

fn quad(first: i32, place: i32) -> Quad {
    let wanted = first + vec4(0, 1, 2, 3);
    let nodes = clamp(wanted, vec4(0), vec4(geometry.ni - 1));
    return Quad(nodes, nodes * plane_length() + place, real4(nodes == wanted));
}

// The first of the four is always within the bounds.
fn write_quad(j: i32, to: Quad, values: real4) {
    let at = start_of_row(j) + to.places;
    let kept = select(values, real4(0.0), abs(values) < real4(FAINTEST));
    write_one(at.x, kept.x);
    if to.weight.y > 0.0 { write_one(at.y, kept.y); }
    if to.weight.z > 0.0 { write_one(at.z, kept.z); }
    if to.weight.w > 0.0 { write_one(at.w, kept.w); }
}
