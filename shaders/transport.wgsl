// A stage in the fluid regime, where F is the whole of f:
//     F ← survival · F∘Y + Σ weight_j · M_j∘Y_j.
// Each term is shifted in x by limited fluxes between nodes, so that shocks neither ring nor move at a wrong speed.
// The Maxwellian's table holds nodal (a, u, β, 0). An invocation is a node of the map grid, and writes (0, 0, F, 0).

@group(0) @binding(4) var submap: Source;

// How many times the upstream difference a face may exceed its cell by.
const STEEPEST: real = 2.0;

// The curvature between two cells where they agree on it, else zero.
fn smooth_bend(a: real, b: real) -> real {
    let c = 4.0 * a - b;
    let d = 4.0 * b - a;
    return max(min(min(a, b), min(c, d)), 0.0) + min(max(max(a, b), max(c, d)), 0.0);
}

// The mean of what leaves cell g2: fifth order, held within Suresh and Huynh's monotonicity-preserving bounds.
fn face(g0: real, g1: real, g2: real, g3: real, g4: real, theta: real) -> real {
    let behind = g2 - g1;
    let ahead = g3 - g2;
    let bend = vec3(behind - (g1 - g0), ahead - behind, (g4 - g3) - ahead);
    let third = bend.z - bend.y;
    let fourth = third - (bend.y - bend.x);
    let higher = bend.y + (2.0 - theta) * 0.25 * (third - (theta + 2.0) * 0.2 * fourth);
    let excess = (1.0 - theta) * 0.5 * (ahead - (theta + 1.0) * (1.0 / 3.0) * higher);

    let reach = min((1.0 - theta) / max(theta, 1e-6), STEEPEST);
    let upper_limit = reach * behind;
    let median = 0.5 * (ahead - smooth_bend(bend.y, bend.z));
    let large_curvature = min(reach, 1.0) * (0.5 * behind + (4.0 / 3.0) * smooth_bend(bend.y, bend.x));
    let low = max(min(min(ahead, median), 0.0), min(min(upper_limit, large_curvature), 0.0));
    let high = min(max(max(ahead, median), 0.0), max(max(upper_limit, large_curvature), 0.0));
    return g2 + min(max(excess, low), high);
}

// The value a fraction θ of a cell upstream of g[3], as what comes in less what goes out.
fn shifted(g: array<real, 6>, theta: real) -> real {
    return g[3] - theta * (face(g[1], g[2], g[3], g[4], g[5], theta) - face(g[0], g[1], g[2], g[3], g[4], theta));
}

// The six nodes around a characteristic, from upstream to downstream, and how far upstream of the fourth it is.
struct Upstream {
    nodes: array<i32, 6>,
    theta: real,
}

fn upstream(column: i32, trace: Trace) -> Upstream {
    let cells = -travel(trace) * MAP.x.per_step;
    let whole = floor(abs(cells));
    let down = select(1, -1, cells < 0.0);
    let node = real(column) - real(down) * whole;
    // Held values stand in beyond an inflow boundary, so there the node itself must not be folded first.
    let at = select(i32(node), fold(MAP.x, node), MAP.x.periodic);
    let nodes = array(
        fold_near(MAP.x, at - 3 * down), fold_near(MAP.x, at - 2 * down), fold_near(MAP.x, at - down),
        fold_near(MAP.x, at), fold_near(MAP.x, at + down), fold_near(MAP.x, at + 2 * down),
    );
    return Upstream(nodes, abs(cells) - whole);
}

fn maxwellian_at(table: i32, column: i32, v: real) -> real {
    let m = load(tables, 0, column, table);
    return maxwellian(m.x, m.y, m.z, v);
}

fn equilibrium(table: i32, column: i32, trace: Trace) -> real {
    let near = upstream(column, trace);
    let v = position(trace).y;
    let g = array(
        maxwellian_at(table, near.nodes[0], v), maxwellian_at(table, near.nodes[1], v),
        maxwellian_at(table, near.nodes[2], v), maxwellian_at(table, near.nodes[3], v),
        maxwellian_at(table, near.nodes[4], v), maxwellian_at(table, near.nodes[5], v),
    );
    return shifted(g, near.theta);
}

fn f_at(column: i32, row: i32, weights: vec3<real>) -> real {
    return blend(weights, load(submap, 2, column, row).xz, load(submap, 2, column, row + 1).xz);
}

@compute @workgroup_size(32, 2)
fn transport(@builtin(global_invocation_id) id: vec3<u32>) {
    let column = i32(id.x);
    let row = max(params.first_row - STENCIL_REACH, 0) + i32(id.y);
    if column >= MAP.x.nodes || row >= MAP.v.nodes {
        return;
    }
    let walk = follow_legs(column, row);
    let foot = walk.foot;
    let near = upstream(column, foot);
    let v = foot.shift.y * MAP.v.per_step;
    let cell = locate(MAP.v, real(row), v);
    let up = basis(cell.fraction);
    let g = array(
        f_at(near.nodes[0], cell.index, up), f_at(near.nodes[1], cell.index, up), f_at(near.nodes[2], cell.index, up),
        f_at(near.nodes[3], cell.index, up), f_at(near.nodes[4], cell.index, up), f_at(near.nodes[5], cell.index, up),
    );
    let sum = walk.sum + params.survival * or_inflow(foot, row, within_bounds(MAP.v, real(row) + v, shifted(g, near.theta)));
    store(0, column, row, real4(0.0, 0.0, sum, 0.0));
}
