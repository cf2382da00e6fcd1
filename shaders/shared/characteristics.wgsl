// Backward characteristics of x″ = a(x, t), a leg at a time.
// `tables` has a column for each x node of the map grid and TABLE_ROWS rows for each slot.
// A texel holds the coefficients of a cubic across the cell.

@group(0) @binding(3) var tables: Source;

// A kernel that follows a path has this as `params.path`.
struct Path {
    // Read these through `leg_at`.
    legs: array<real4, MAX_ITEMS>,
    // The weight of f at the foot, and the collision rate that the legs' weights allow for.
    survival: real,
    rate: real,
    // If PRESSES_ON_WALL, how much the logarithm of the pressure rises in a cell on each end.
    left_rise: real,
    right_rise: real,
    leg_count: i32,
    // The leg at whose end f is known.
    foot_leg: i32,
}

struct Leg {
    span: real,
    // The weight of the sources at its end.
    weight: real,
    // Its first row in `tables`, and the layer of its 2D terms.
    first_row: i32,
    layer: i32,
}

fn leg_at(index: i32) -> Leg {
    let leg = params.path.legs[index];
    return Leg(leg.x, leg.y, i32(leg.z) * TABLE_ROWS, i32(leg.w));
}

// A characteristic from a node. `shift` is its displacement less that of free streaming.
struct Trace {
    // x in cells of the map grid, and v.
    node: vec2<real>,
    elapsed: real,
    shift: vec2<real>,
    // Where it is now, and the acceleration and the collision rate there.
    at: Image,
    cell: Cell,
    acceleration: real,
    rate: real,
    // ∫(ν − params.path.rate) dt
    opacity: real,
    // The greatest distance outside an absorbing end, over the time taken to get there.
    exit: real,
}

fn start_trace(column: real, v: real) -> Trace {
    return Trace(vec2(column, v), 0.0, vec2<real>(), Image(column, 1.0), locate(map_x(), 0.0, column), 0.0, 0.0, 0.0, -1e30);
}

// How many cells x has moved from the node.
fn travel(trace: Trace) -> real {
    return (trace.shift.x - trace.node.y * trace.elapsed) * map_x().per_step;
}

fn position(trace: Trace) -> real {
    return trace.node.x + travel(trace);
}

fn velocity(trace: Trace) -> real {
    return trace.node.y + trace.shift.y;
}

fn drift(before: Trace, time: real) -> Trace {
    var trace = before;
    trace.shift.x -= trace.shift.y * time;
    trace.elapsed += time;
    trace.at = image(map_x(), position(trace));
    trace.cell = locate(map_x(), 0.0, trace.at.x);
    if HAS_ABSORBING {
        trace.exit = max(trace.exit, beyond(map_x(), position(trace), ABSORBING) * map_x().step / trace.elapsed);
    }
    return trace;
}

// The share of the next `time` before it leaves through an inflow end, beyond which there is no field.
fn share_in_field(trace: Trace, time: real) -> real {
    let now = beyond(map_x(), position(trace), INFLOW);
    let then = beyond(map_x(), position(trace) - velocity(trace) * time * map_x().per_step, INFLOW);
    return select(1.0, clamp(-now / max(then - now, 1e-20), 0.0, 1.0), HAS_INFLOW && max(now, then) > 0.0);
}

// Past a reflecting end the acceleration is reversed. For a fluid it is reversed about its value on that end, so it has no jump.
fn acceleration(trace: Trace, row: i32) -> real {
    if PRESSES_ON_WALL {
        let end = locate(map_x(), 0.0, select(real(map_x().cells), 0.0, position(trace) < 0.0));
        return trace.at.sign * cubic(tables, row, trace.cell) + (1.0 - trace.at.sign) * cubic(tables, row, end);
    }
    if HAS_FORCE {
        return trace.at.sign * cubic(tables, row, trace.cell);
    }
    return 0.0;
}

// Chin's symplectic step of fourth order: kicks of 1/6, 2/3 and 1/6 about two drifts. The opacity has the same weights.
fn step_back(before: Trace, leg: Leg) -> Trace {
    var trace = before;
    let h = leg.span;
    let first = leg.first_row;
    let kick = h * (1.0 / 6.0) * share_in_field(trace, h);
    if h != 0.0 {
        trace.shift.y -= kick * trace.acceleration;
        trace = drift(trace, 0.5 * h);
        trace.shift.y -= 4.0 * kick * acceleration(trace, first + ROW_MIDDLE_ACCELERATION);
        if RATE_VARIES {
            trace.opacity += h * (1.0 / 6.0) * (trace.rate + 4.0 * cubic(tables, first + ROW_MIDDLE_RATE, trace.cell));
        }
        trace = drift(trace, 0.5 * h);
    }
    trace.acceleration = acceleration(trace, first + ROW_ACCELERATION);
    trace.shift.y -= kick * trace.acceleration;
    trace.rate = params.path.rate;
    if RATE_VARIES {
        trace.rate = cubic(tables, first + ROW_RATE, trace.cell);
        trace.opacity += h * (trace.rate * (1.0 / 6.0) - params.path.rate);
    }
    return trace;
}

// The share of the `time` around this point that is spent within the open ends.
// The nudge puts a node on an end outside if its particles are coming in, and inside if they are going out.
fn share_inside(trace: Trace, time: real) -> real {
    const NUDGE: real = 0.01;
    if !HAS_INFLOW && !HAS_ABSORBING {
        return 1.0;
    }
    let x = position(trace) - NUDGE * clamp(4.0 * velocity(trace) * map_v().per_step, -1.0, 1.0);
    let distance = max(beyond(map_x(), x, INFLOW), beyond(map_x(), x, ABSORBING));
    return clamp(0.5 - distance / max(abs(velocity(trace)) * time * map_x().per_step, NUDGE), 0.0, 1.0);
}
