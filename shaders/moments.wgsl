// Sums of f over the rows of each column, with c = row − middle. The host finishes in f64, from these lines:
//     0 to 3    Σ f·(1, c, c², c³)
//     4         the greatest |f| on the velocity bounds
// and if everything is wanted:
//     5 to 8    Σ f², −Σ f·ln f, the least f and the greatest
//     9 to 12   the first strip and the end of the strips above band_floor, then the same for core_floor

struct Params {
    middle: real,
    // Two levels of |f|.
    band_floor: real,
    core_floor: real,
    wants_everything: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(2) var values: Scalars;

// Four rows from `row` on. Those past the end repeat the last.
fn four(column: i32, row: i32) -> real4 {
    let at = min(row + vec4(0, 1, 2, 3), vec4(geometry.end_row - 1));
    return real4(load_scalar(values, column, at.x), load_scalar(values, column, at.y), load_scalar(values, column, at.z), load_scalar(values, column, at.w));
}

fn total(terms: real4) -> real {
    return (terms.x + terms.y) + (terms.z + terms.w);
}

// `held`, which is the four rows from `row` on, with zero for the rows past the end.
fn within(held: real4, row: i32) -> real4 {
    return select(real4(), held, row + vec4(0, 1, 2, 3) < vec4(geometry.end_row));
}

// The moments of the four rows from `row` on.
fn sums_of_four(column: i32, row: i32) -> real4 {
    let f = within(four(column, row), row);
    // In cells, so that no unit of v overflows.
    let c = real4(row + vec4(0, 1, 2, 3)) - params.middle;
    return real4(total(f), total(f * c), total(f * (c * c)), total(f * (c * c * c)));
}

// Σ f², −Σ f·ln f, the least f and the greatest, of the four rows from `row` on.
fn rest_of_four(column: i32, row: i32) -> Totals {
    let held = four(column, row);
    let f = within(held, row);
    let floored = max(f, real4(1e-30));
    let logarithms = real4(logarithm(floored.x), logarithm(floored.y), logarithm(floored.z), logarithm(floored.w));
    let least = min(held.xy, held.zw);
    let greatest = max(held.xy, held.zw);
    var totals = no_totals();
    totals.rest = real4(total(f * f), -total(max(f, real4()) * logarithms), min(least.x, least.y), max(greatest.x, greatest.y));
    return totals;
}

// All the totals of a strip but its moments.
fn rest_of_strip(column: i32, strip: i32) -> Totals {
    var totals = joined(rest_of_four(column, strip * STRIP_ROWS), rest_of_four(column, strip * STRIP_ROWS + 4));
    let size = max(totals.rest.w, -totals.rest.z);
    let alone = vec2(real(strip), real(strip + 1));
    totals.strips = real4(select(NO_STRIPS, alone, size > params.band_floor), select(NO_STRIPS, alone, size > params.core_floor));
    return totals;
}

// The totals other than the moments have their own loop. Under an `if`, lavapipe would take their logarithms even when
// they are not wanted.
fn of_strips(column: i32, first: i32) -> Totals {
    const_assert STRIP_ROWS == 8;
    var totals = no_totals();
    for (var strip = first; params.wants_everything != 0 && strip * STRIP_ROWS < geometry.end_row; strip += TEAM) {
        totals = joined(totals, rest_of_strip(column, strip));
    }
    for (var row = first * STRIP_ROWS; row < geometry.end_row; row += TEAM * STRIP_ROWS) {
        totals.sums += sums_of_four(column, row) + sums_of_four(column, row + 4);
    }
    return totals;
}

fn give_four(line: i32, column: i32, four: real4) {
    give_back(line, column, four.x);
    give_back(line + 1, column, four.y);
    give_back(line + 2, column, four.z);
    give_back(line + 3, column, four.w);
}

@compute @workgroup_size(COLUMNS, TEAM)
fn moments(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) place: u32) {
    let totals = reduce(id, place);
    if !reports(id) {
        return;
    }
    let column = i32(id.x);
    let lower = select(0.0, load_scalar(values, column, 0), geometry.first_row == 0);
    let upper = select(0.0, load_scalar(values, column, geometry.v_cells), geometry.end_row > geometry.v_cells);
    give_four(0, column, totals.sums);
    give_back(4, column, max(abs(lower), abs(upper)));
    if params.wants_everything != 0 {
        give_four(5, column, totals.rest);
        give_four(9, column, totals.strips);
    }
}
