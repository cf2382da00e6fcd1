// Dougherty collisions over a time λ/ν, by the θ-method: f ← f + Δ, with (B − θλL)Δ = λL(f − M).
// L = ∂ᵥ((v − u)· + T∂ᵥ) by central fluxes, and B = 1 + δ²/6, which makes the heat flux decay at its exact rate.
// M·(a + b·c + d·c²) is then taken from Δ, so that it has no mass, momentum or energy.
// The host sends two lines: λ and θ. An invocation is one of a band of columns, and velocities are in cells.

struct Params {
    // A column whose Σf is no more than this is left as it is.
    least_mass: real,
    // Where the band starts. It is `geometry.columns` wide.
    first_column: i32,
}

@group(0) @binding(0) var<uniform> params: Params;
@group(0) @binding(2) var values: Scalars;
// For each node: the upper coefficient and the right side after elimination, and the Maxwellian's shape.
@group(0) @binding(3) var<storage, read_write> scratch: array<real4>;

// (ρ, u, T) of a column.
fn state(column: i32) -> vec3<real> {
    let middle = 0.5 * real(geometry.v_cells);
    var sums = vec3<real>();
    for (var row = 0; row <= geometry.v_cells; row++) {
        let c = real(row) - middle;
        sums += load_scalar(values, column, row) * vec3(1.0, c, c * c);
    }
    let mean = sums.yz / max(sums.x, 1e-30);
    let u = clamp(mean.x, -middle, middle);
    return vec3(sums.x, middle + u, clamp(mean.y - u * u, NARROWEST * NARROWEST, middle * middle));
}

@compute @workgroup_size(32)
fn diffuse(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = params.first_column + i32(id.x);
    if i32(id.x) >= geometry.columns {
        return;
    }
    let gas = state(column);
    let shape = vec3(1.0, gas.y, 0.5 / gas.z);
    let peak = gas.x / sqrt(6.283185307179586 * gas.z);
    let per_width = 1.0 / sqrt(gas.z);
    let given = vec2(sent(0, i32(id.x)), sent(1, i32(id.x)));
    // Past this bound the last pivot would be round-off.
    let time = select(0.0, min(given.x, 0.01 / (EPSILON * gas.z)), gas.x > params.least_mass);
    let implicit = given.y * time;

    // The flux from row j + 1 into row j is down·f_(j+1) − up·f_j.
    var previous = real4(0.0, 0.0, maxwellian(shape, 0.0), 0.0);
    var excess = load_scalar(values, column, 0) - peak * previous.z;
    var below = vec3<real>();
    for (var row = 0; row <= geometry.v_cells; row++) {
        let c = real(row) - gas.y;
        let next_shape = maxwellian(shape, real(row + 1));
        let next_excess = load_scalar(values, column, min(row + 1, geometry.v_cells)) - peak * next_shape;
        let down = gas.z + 0.5 * (c + 1.0);
        let up = gas.z - 0.5 * c;
        // (the weights of Δ_j and Δ_(j+1) in the equation of the other, and the explicit flux)
        let above = real(row < geometry.v_cells) * vec3(1.0 / 6.0 - implicit * up, 1.0 / 6.0 - implicit * down, down * next_excess - up * excess);
        let per_pivot = 1.0 / (1.0 - above.x - below.y - below.x * previous.x);
        previous = real4(above.y * per_pivot, (time * (above.z - below.z) - below.x * previous.y) * per_pivot, previous.z, 0.0);
        scratch[row * geometry.columns + i32(id.x)] = previous;
        previous.z = next_shape;
        excess = next_excess;
        below = above;
    }

    var change: real = 0.0;
    var defect = vec3<real>();
    var low = vec3<real>();
    var high = vec2<real>();
    for (var row = geometry.v_cells; row >= 0; row--) {
        let node = scratch[row * geometry.columns + i32(id.x)];
        let s = (real(row) - gas.y) * per_width;
        change = node.y - node.x * change;
        scratch[row * geometry.columns + i32(id.x)].y = change;
        defect += change * vec3(1.0, s, s * s);
        low += node.z * vec3(1.0, s, s * s);
        high += node.z * s * s * s * vec2(1.0, s);
    }
    // Cramer's rule on the Gram matrix of 1, s and s².
    let middle = vec3(low.yz, high.x);
    let last = vec3(low.z, high);
    let minors = array(cross(middle, last), cross(last, low), cross(low, middle));
    let fix = vec3(dot(defect, minors[0]), dot(defect, minors[1]), dot(defect, minors[2])) / dot(low, minors[0]);
    for (var row = 0; row <= geometry.v_cells; row++) {
        let node = scratch[row * geometry.columns + i32(id.x)];
        let s = (real(row) - gas.y) * per_width;
        store(0, column, row, real4(load_scalar(values, column, row) + (node.y - node.z * dot(fix, vec3(1.0, s, s * s))), 0.0, 0.0, 0.0));
    }
}
