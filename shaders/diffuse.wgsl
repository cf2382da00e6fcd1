// Dougherty collisions over a time λ/ν, by the θ-method: f ← f + Δ, with (B − θλL)Δ = λL(f − M).
// L = ∂ᵥ((v − u)· + T∂ᵥ) by central fluxes, and B = 1 + δ²/6, which makes the heat flux decay at its exact rate.
// M·(a + b·c + d·c²) is then taken from Δ, so that it has no mass, momentum or energy.
// The host sends two lines: λ and θ. Velocities are in cells.
// With hidden velocities it also sends the u and the T of L, which are then not those of the column. Δ is given the
// momentum and the energy by which the θ-method relaxes the column's toward them, at the rates 1 and 2.
//
// Each invocation of a team eliminates a stretch of its column's rows, with Δ on the row below the stretch left
// unknown. That leaves a short system for the top rows of the stretches, which the first invocation solves.

struct Params {
    // A column whose Σf is no more than this is left as it is.
    least_mass: real,
    // Where the band starts. It is `geometry.columns` wide.
    first_column: i32,
    // Whether u and T are sent.
    has_centres: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(2) var values: Scalars;
// For each node: (upper, right, shape, spike). Its equation after elimination is
// Δ = right − upper·(Δ on the next row) − spike·(Δ on the row below the stretch), and `shape` is the Maxwellian's.
@group(0) @binding(3) var<storage, read_write> scratch: array<real4>;

// Two values of each invocation, for its team to read.
var<workgroup> shares: array<array<real4, 2>, COLUMNS * TEAM>;

// The sums of `mine` over the team.
fn team_sums(place: u32, mine: array<real4, 2>) -> array<real4, 2> {
    if TEAM == 1 {
        return mine;
    }
    meet();
    shares[place] = mine;
    meet();
    var sums = array<real4, 2>();
    for (var rank = 0; rank < TEAM; rank++) {
        let share = shares[teammate(place, rank)];
        sums = array(sums[0] + share[0], sums[1] + share[1]);
    }
    return sums;
}

// (ρ, u, T) of a column, of which this invocation has `rows`.
fn state(column: i32, rows: vec2<i32>, place: u32) -> vec3<real> {
    let middle = 0.5 * real(geometry.v_cells);
    var mine = real4();
    for (var row = rows.x; row < rows.y; row++) {
        let c = real(row) - middle;
        mine += load_scalar(values, column, row) * real4(1.0, c, c * c, 0.0);
    }
    let sums = team_sums(place, array(mine, real4()))[0];
    let mean = sums.yz / max(sums.x, 1e-30);
    let u = clamp(mean.x, -middle, middle);
    return vec3(sums.x, middle + u, mean.y - u * u);
}

// Between the row `row` and the next, where f − M is `excess`: the weight of each one's Δ in the equation of the other,
// and the explicit flux. The flux from row j + 1 into row j is down·f_(j+1) − up·f_j.
fn face(gas: vec3<real>, implicit: real, row: i32, excess: vec2<real>) -> vec3<real> {
    let c = real(row) - gas.y;
    let down = gas.z + 0.5 * (c + 1.0);
    let up = gas.z - 0.5 * c;
    let is_inside = row >= 0 && row < geometry.v_cells;
    return real(is_inside) * vec3(1.0 / 6.0 - implicit * up, 1.0 / 6.0 - implicit * down, down * excess.y - up * excess.x);
}

// Δ on the row below this invocation's stretch, and on the first row of the next. `top` is the stretch's last node as
// `scratch` has it. `bottom` gives Δ on its first row, as x + y·(Δ on its top row) − z·(Δ on the row below it).
fn neighbours(place: u32, rank: i32, stretches: i32, top: real4, bottom: vec3<real>) -> vec2<real> {
    if TEAM == 1 {
        return vec2<real>();
    }
    meet();
    shares[place] = array(top, real4(bottom, 0.0));
    meet();
    if rank == 0 {
        // Thomas's algorithm again, which leaves Δ on each top row in the place of its `right`.
        var reduced = vec2<real>();
        for (var other = 0; other < stretches; other++) {
            let node = shares[teammate(place, other)][0];
            let next = shares[teammate(place, min(other + 1, stretches - 1))][1];
            let per_pivot = 1.0 / (1.0 - node.x * next.z - node.w * reduced.x);
            reduced = vec2(node.x * next.y, node.y - node.x * next.x - node.w * reduced.y) * per_pivot;
            shares[teammate(place, other)][0] = real4(reduced, 0.0, 0.0);
        }
        var change: real = 0.0;
        for (var other = stretches - 1; other >= 0; other--) {
            let node = shares[teammate(place, other)][0];
            change = node.y - node.x * change;
            shares[teammate(place, other)][0] = real4(0.0, change, 0.0, 0.0);
        }
    }
    meet();
    let next = shares[teammate(place, min(rank + 1, stretches - 1))];
    let above = next[1].x + next[1].y * next[0].y - next[1].z * shares[place][0].y;
    return vec2(shares[teammate(place, max(rank - 1, 0))][0].y, above);
}

@compute @workgroup_size(COLUMNS, TEAM)
fn diffuse(@builtin(global_invocation_id) id: vec3<u32>, @builtin(local_invocation_index) place: u32) {
    let in_band = min(i32(id.x), geometry.columns - 1);
    let column = params.first_column + in_band;
    let rank = i32(id.y);
    let length = (geometry.v_cells + TEAM) / TEAM;
    let end = select(0, min((rank + 1) * length, geometry.v_cells + 1), i32(id.x) == in_band);
    let first = rank * length;
    let own = state(column, vec2(first, end), place);
    var gas = own;
    if params.has_centres != 0 {
        gas = vec3(own.x, sent(2, in_band), sent(3, in_band));
    }
    gas.z = clamp(gas.z, NARROWEST * NARROWEST, 0.25 * real(geometry.v_cells * geometry.v_cells));
    let shape = vec3(1.0, gas.y, 0.5 / gas.z);
    let peak = gas.x / sqrt(6.283185307179586 * gas.z);
    let per_width = 1.0 / sqrt(gas.z);
    let whole_time = select(0.0, sent(0, in_band), gas.x > params.least_mass);
    // Past this bound the last pivot would be round-off.
    let time = min(whole_time, 0.01 / (EPSILON * gas.z));
    let implicit = sent(1, in_band) * time;

    // The row below the stretch is as if its equation were Δ = Δ.
    var previous = real4(0.0, 0.0, 0.0, -1.0);
    var own_shape = maxwellian(shape, real(first));
    var excess = load_scalar(values, column, min(first, geometry.v_cells)) - peak * own_shape;
    let excess_below = load_scalar(values, column, clamp(first - 1, 0, geometry.v_cells)) - peak * maxwellian(shape, real(first - 1));
    var below = face(gas, implicit, first - 1, vec2(excess_below, excess));
    var bottom = vec3<real>(0.0, 1.0, 0.0);
    for (var row = first; row < end; row++) {
        if TEAM > 1 && row > first {
            bottom = vec3(bottom.x, 0.0, bottom.z) + bottom.y * vec3(previous.y, -previous.x, previous.w);
        }
        let next_shape = maxwellian(shape, real(row + 1));
        let next_excess = load_scalar(values, column, min(row + 1, geometry.v_cells)) - peak * next_shape;
        let above = face(gas, implicit, row, vec2(excess, next_excess));
        let per_pivot = 1.0 / (1.0 - above.x - below.y - below.x * previous.x);
        let right = time * (above.z - below.z) - below.x * previous.y;
        previous = real4(above.y * per_pivot, right * per_pivot, own_shape, -below.x * previous.w * per_pivot);
        scratch[row * geometry.columns + in_band] = previous;
        own_shape = next_shape;
        excess = next_excess;
        below = above;
    }

    let beside = neighbours(place, rank, (geometry.v_cells + length) / length, previous, bottom);
    var change = beside.y;
    // Σ Δ·(1, s, s²), and Σ M·(1, s, …, s⁴).
    var mine = array<real4, 2>();
    for (var row = end - 1; row >= first; row--) {
        let node = scratch[row * geometry.columns + in_band];
        let s = (real(row) - gas.y) * per_width;
        change = node.y - node.x * change - node.w * beside.x;
        scratch[row * geometry.columns + in_band].y = change;
        mine = array(mine[0] + real4(change * vec3(1.0, s, s * s), node.z), mine[1] + node.z * s * real4(1.0, s, s * s, s * s * s));
    }
    let sums = team_sums(place, mine);
    // Cramer's rule on the Gram matrix of 1, s and s².
    var defect = sums[0].xyz;
    if params.has_centres != 0 {
        let drift = (own.y - gas.y) * per_width;
        let lost = whole_time / (sent(1, in_band) * whole_time + vec2<real>(1.0, 0.5));
        defect += own.x * vec3(0.0, lost * vec2(drift, own.z / gas.z + drift * drift - 1.0));
    }
    let low = vec3(sums[0].w, sums[1].xy);
    let middle = sums[1].xyz;
    let last = sums[1].yzw;
    let minors = array(cross(middle, last), cross(last, low), cross(low, middle));
    let fix = vec3(dot(defect, minors[0]), dot(defect, minors[1]), dot(defect, minors[2])) / dot(low, minors[0]);
    for (var row = first; row < end; row++) {
        let node = scratch[row * geometry.columns + in_band];
        let s = (real(row) - gas.y) * per_width;
        store(0, column, row, real4(load_scalar(values, column, row) + (node.y - node.z * dot(fix, vec3(1.0, s, s * s))), 0.0, 0.0, 0.0));
    }
}
