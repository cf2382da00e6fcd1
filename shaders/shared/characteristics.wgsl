// Backward characteristics, and the 1D tables along them.
// `tables` has a column for each x node of the map grid and six rows for each leg: the acceleration at the leg's
// start, middle and end, then its Maxwellian. A texel holds the coefficients of a cubic across the cell.
// `inflow` has a texel for each row of the map grid: f₀ at the left and the right end.

@group(0) @binding(2) var tables: Source;
@group(0) @binding(3) var inflow: Source;

// A characteristic from a node, as what is left of its displacement after free streaming.
struct Trace {
    // The node, with x measured from the domain's start.
    node: vec2<real>,
    elapsed: real,
    shift: vec2<real>,
}

fn start_trace(column: i32, row: i32) -> Trace {
    return Trace(vec2(real(column) * MAP.x.step, MAP.v.start + real(row) * MAP.v.step), 0.0, vec2<real>());
}

// How far x has moved from the node.
fn travel(trace: Trace) -> real {
    return trace.shift.x - trace.node.y * trace.elapsed;
}

fn position(trace: Trace) -> vec2<real> {
    return trace.node + vec2(travel(trace), trace.shift.y);
}

fn table_cell(x: real) -> Cell {
    return locate(MAP.x, 0.0, x * MAP.x.per_step);
}

fn cubic(table: i32, cell: Cell) -> real {
    let c = load(tables, 0, cell.index, table);
    return ((c.w * cell.fraction + c.z) * cell.fraction + c.y) * cell.fraction + c.x;
}

// One fourth-order Runge–Kutta–Nyström step of x″ = a(x, t), back along leg `leg`.
fn step_back(trace: Trace, leg: i32) -> Trace {
    let h = params.legs[leg].x;
    var shift = trace.shift;
    if HAS_FORCE {
        let at = position(trace);
        let table = leg * TABLES_PER_LEG;
        let first = cubic(table, table_cell(at.x));
        let middle = cubic(table + 1, table_cell(at.x - at.y * (0.5 * h) + first * (0.125 * h * h)));
        let last = cubic(table + 2, table_cell(at.x - at.y * h + middle * (0.5 * h * h)));
        shift += vec2((first + 2.0 * middle) * (h * h / 6.0) - shift.y * h, -(first + 4.0 * middle + last) * (h / 6.0));
    }
    return Trace(trace.node, trace.elapsed + h, shift);
}

// a·exp(−β(v − u)²)
fn maxwellian(amplitude: real, u: real, beta: real, v: real) -> real {
    return amplitude * exponential(max(-beta * (v - u) * (v - u), EXP_FLOOR));
}

// `inside`, or what flows in where the characteristic has left through an inflow boundary.
fn or_inflow(trace: Trace, row: i32, inside: real) -> real {
    if MAP.x.periodic {
        return inside;
    }
    let ends = load(inflow, 0, 0, row);
    let at = position(trace);
    // The margin puts the boundary node itself outside, whatever the round-off.
    let margin = 0.01 * MAP.x.step;
    let is_from_left = at.y > 0.25 * MAP.v.step && at.x < margin;
    let is_from_right = at.y < -0.25 * MAP.v.step && at.x >= MAP.x.length - margin;
    return select(select(inside, ends.y, is_from_right), ends.x, is_from_left);
}

// A characteristic on its way: where it is, where it reads the submap, and Σ weight · M so far.
struct Walk {
    trace: Trace,
    foot: Trace,
    sum: real,
}

// The kernel supplies `equilibrium`, the Maxwellian of table `table` on the characteristic.
fn follow_leg(column: i32, row: i32, before: Walk, leg: i32) -> Walk {
    var walk = before;
    if params.legs[leg].x != 0.0 {
        walk.trace = step_back(walk.trace, leg);
    }
    if params.legs[leg].y != 0.0 {
        let inside = equilibrium(leg * TABLES_PER_LEG + 3, column, walk.trace);
        walk.sum += params.legs[leg].y * or_inflow(walk.trace, row, inside);
    }
    if leg == params.foot_leg {
        walk.foot = walk.trace;
    }
    return walk;
}

// Unused legs are all zero. Written out, the legs cost a software adapter a third less than in a loop.
fn follow_legs(column: i32, row: i32) -> Walk {
    const_assert MAX_LEGS == 5;
    let start = start_trace(column, row);
    let first = follow_leg(column, row, Walk(start, start, 0.0), 0);
    let third = follow_leg(column, row, follow_leg(column, row, first, 1), 2);
    return follow_leg(column, row, follow_leg(column, row, third, 3), 4);
}
