// Adds up each column's strips in a fixed order, and gives these lines back. The host finishes in f64.
//     0 to 3    layer 0 of `partials`, over all strips
//     4         the greatest |f| on the velocity bounds
// and if everything is wanted:
//     5 to 8    layer 1 of `partials`, over all strips
//     9 to 12   the first strip and the end of the strips above band_floor, then the same for core_floor
// The rows of `geometry` are those of `partials`, which has one for each strip. A column is shared by REDUCERS
// invocations, since one alone would wait for each of its loads in turn.

struct Params {
    // Two levels of |f|.
    band_floor: real,
    core_floor: real,
    // Whether the rows that were summed include the lower velocity bound, and the upper.
    has_lower: i32,
    has_upper: i32,
    wants_everything: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(2) var partials: Source;
@group(0) @binding(3) var values: Scalars;

// Lines 0 to 3, 5 to 8 and 9 to 12, for some of the strips.
struct Totals {
    sums: real4,
    rest: real4,
    strips: real4,
}

const COLUMNS = select(8, 64, REDUCERS == 1);
const NO_STRIPS = vec2<real>(1e6, 0.0);

var<workgroup> shares: array<Totals, COLUMNS * REDUCERS>;

fn joined(a: Totals, b: Totals) -> Totals {
    let rest = real4(a.rest.xy + b.rest.xy, min(a.rest.z, b.rest.z), max(a.rest.w, b.rest.w));
    return Totals(a.sums + b.sums, rest, select(max(a.strips, b.strips), min(a.strips, b.strips), vec4(true, false, true, false)));
}

fn of_strip(column: i32, strip: i32) -> Totals {
    var rest = real4();
    if params.wants_everything != 0 {
        rest = load(partials, 1, column, strip);
    }
    let size = max(rest.w, -rest.z);
    let alone = vec2(real(strip), real(strip + 1));
    let strips = real4(select(NO_STRIPS, alone, size > params.band_floor), select(NO_STRIPS, alone, size > params.core_floor));
    return Totals(load(partials, 0, column, strip), rest, strips);
}

fn give_four(line: i32, column: i32, four: real4) {
    give_back(line, column, four.x);
    give_back(line + 1, column, four.y);
    give_back(line + 2, column, four.z);
    give_back(line + 3, column, four.w);
}

@compute @workgroup_size(COLUMNS, REDUCERS)
fn reduce(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) place: u32) {
    let column = min(i32(id.x), geometry.columns - 1);
    var totals = Totals(real4(), real4(0.0, 0.0, 1e30, -1e30), real4(NO_STRIPS, NO_STRIPS));
    for (var strip = geometry.first_row + i32(id.y); strip < geometry.end_row; strip += REDUCERS) {
        totals = joined(totals, of_strip(column, strip));
    }
    // No invocation may return before this: DX12's compiler takes a barrier only where all of them must reach it.
    if REDUCERS > 1 {
        shares[place] = totals;
        workgroupBarrier();
    }
    if id.y > 0u || i32(id.x) != column {
        return;
    }
    for (var other = 1; other < REDUCERS; other++) {
        totals = joined(totals, shares[i32(place) + other * COLUMNS]);
    }
    give_four(0, column, totals.sums);
    var edge: real = 0.0;
    if params.has_lower != 0 {
        edge = abs(load_scalar(values, column, 0));
    }
    if params.has_upper != 0 {
        edge = max(edge, abs(load_scalar(values, column, geometry.v_cells)));
    }
    give_back(4, column, edge);
    if params.wants_everything != 0 {
        give_four(5, column, totals.rest);
        give_four(9, column, totals.strips);
    }
}
