// Boils each column down, strip by strip and in a fixed order. The kernel's `of_strips` gives an invocation's share:
// the totals of every TEAM-th strip of a column, from a first one on.

struct Totals {
    sums: real4,
    // Two more sums, a least value and a greatest.
    rest: real4,
    // Two ranges of strips, each as (first, end).
    strips: real4,
}

const NO_STRIPS = vec2<real>(1e6, 0.0);

var<workgroup> shares: array<Totals, COLUMNS * TEAM>;

fn no_totals() -> Totals {
    return Totals(real4(), real4(0.0, 0.0, 1e30, -1e30), real4(NO_STRIPS, NO_STRIPS));
}

fn joined(a: Totals, b: Totals) -> Totals {
    let rest = real4(a.rest.xy + b.rest.xy, min(a.rest.z, b.rest.z), max(a.rest.w, b.rest.w));
    let strips = select(max(a.strips, b.strips), min(a.strips, b.strips), vec4(true, false, true, false));
    return Totals(a.sums + b.sums, rest, strips);
}

// The totals of the rows that the dispatch covers. Only the first invocation of each team has them all.
fn reduce(id: vec3<u32>, place: u32) -> Totals {
    let column = min(i32(id.x), geometry.columns - 1);
    var totals = of_strips(column, geometry.first_row / STRIP_ROWS + i32(id.y));
    if TEAM > 1 {
        shares[place] = totals;
    }
    meet();
    for (var rank = 1; rank < TEAM && id.y == 0u; rank++) {
        totals = joined(totals, shares[teammate(place, rank)]);
    }
    return totals;
}

// Whether this invocation gives its column's totals back.
fn reports(id: vec3<u32>) -> bool {
    return id.y == 0u && i32(id.x) < geometry.columns;
}
