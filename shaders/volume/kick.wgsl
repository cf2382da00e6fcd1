// The kick in two velocities: f ← S(keep·f + before·G) + after·G + M, where S shifts each column in i and in j.
// `table` has the lines of an `Impulse`, and then for each product of G its value at every column and at every velocity.
// An invocation takes four nodes in i of one column, through `run` rows.

struct Params {
    ripple: real,
    products: i32,
    run: i32,
}

@group(0) @binding(0) var<uniform> params: Params;

fn stencil(source: real, cells: i32) -> Stencil9 {
    // From any further, nothing is left within the bounds.
    let at = lagrange(clamp(source, -real(cells + 9), real(cells + 9)));
    let ripple = params.ripple * real4(56.0, -28.0, 8.0, -1.0) / 256.0;
    return Stencil9(at.whole, at.below + ripple, at.above + ripple);
}

fn gain(column: i32, j: i32, nodes: vec4<i32>) -> real4 {
    let columns = geometry.nx * geometry.ny;
    var sum = real4(0.0);
    for (var product = 0; product < params.products; product++) {
        let start = (AFTER + 1) * columns + product * (columns + geometry.ni * geometry.nj);
        let at = start + columns + j * geometry.ni + nodes;
        sum += table[start + column] * real4(table[at.x], table[at.y], table[at.z], table[at.w]);
    }
    return sum;
}

// What is shifted, with `weights` = (keep, before).
fn carried(column: i32, j: i32, quad: Quad, weights: vec2<real>) -> real4 {
    var f = in_row(j, quad.places);
    if RELAXES { f *= weights.x; }
    if GAINS { f += weights.y * gain(column, j, quad.nodes); }
    return f * quad.weight;
}

fn bell(coldness: real, distance: real) -> real {
    return exponential(max(-coldness * distance * distance, EXP_FLOOR));
}

@compute @workgroup_size(32, 4)
fn kick(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let first = 4 * i32(id.y);
    if column >= geometry.nx * geometry.ny || first >= geometry.ni {
        return;
    }
    let in_i = stencil(given(SOURCE_I, column), geometry.ni);
    let in_j = stencil(given(SOURCE_J, column), geometry.nj);
    let place = place_of(column);
    let nearest = first + i32(in_i.whole);
    let low = quad(nearest - 4, place);
    let middle = quad(nearest, place);
    let high = quad(nearest + 4, place);
    let to = quad(first, place);

    var weights = vec2<real>(1.0, 0.0);
    var bells = real4(0.0);
    var of_j = vec2<real>(0.0);
    if RELAXES {
        weights.x = given(KEEP, column);
        let c = given(COLDNESS_I, column);
        let d = real4(to.nodes) - given(MEAN_I, column);
        bells = given(AMPLITUDE, column) * real4(bell(c, d.x), bell(c, d.y), bell(c, d.z), bell(c, d.w));
        of_j = vec2(given(COLDNESS_J, column), given(MEAN_J, column));
    }
    if GAINS { weights.y = given(BEFORE, column); }

    let start = geometry.first_row + params.run * i32(id.z);
    let end = min(start + params.run, geometry.end_row);
    var rows = Window();
    var j = start - 8;
    loop {
        let wanted = j + i32(in_j.whole) + 4;
        let row = clamp(wanted, 0, geometry.nj - 1);
        let along = shifted(in_i, carried(column, row, low, weights), carried(column, row, middle, weights), carried(column, row, high, weights));
        rows = advanced(rows, along * real(row == wanted));
        if j >= start {
            var f = across(in_j, rows);
            if GAINS { f += given(AFTER, column) * gain(column, j, to.nodes); }
            if RELAXES { f += bells * bell(of_j.x, real(j) - of_j.y); }
            write_quad(j, to, f);
        }
        continuing {
            j++;
            break if j >= end;
        }
    }
}
