// The submap from a point back to the last remap: along a path, and then through the current submap.
//     X ← X∘Y,    F ← Σ weight_j · S_j∘Y_j + D_path · F∘Y,    D ← D_path · D∘Y,
// where Y_j is the backward flow to the end of leg j, Y is the one to the end of `foot_leg`, and S = ν·M + G.
// If the rate varies, each weight gains a factor exp(−opacity), and D_path is what makes the weights of ν sum to one.

@group(0) @binding(4) var gains: Source;
@group(0) @binding(5) var current: Source;

fn source(trace: Trace, leg: Leg) -> real {
    let v = trace.at.sign * velocity(trace);
    var sum: real = 0.0;
    if HAS_MAXWELLIAN {
        let row = leg.first_row + ROW_MAXWELLIAN;
        sum = maxwellian(vec3(cubic(tables, row, trace.cell), cubic(tables, row + 1, trace.cell), cubic(tables, row + 2, trace.cell)), v);
    }
    if HAS_GAIN {
        let cells = (v - map_v().start) * map_v().per_step;
        sum += within_bounds(map_v(), cells, interpolate(gains, leg.layer, stencil(map_grid(), trace.at.x, 0.0, cells)));
    }
    return sum;
}

// `node` is in cells of the map grid.
fn follow_path(node: vec2<real>) -> Submap {
    var trace = start_trace(node.x, map_v().start + node.y * map_v().step);
    var foot = trace;
    var integral: real = 0.0;
    var collided: real = 0.0;
    var inside: real = 1.0;
    for (var index = 0; index < params.path.leg_count; index++) {
        let leg = leg_at(index);
        trace = step_back(trace, leg);
        if leg.weight != 0.0 {
            var weight = leg.weight;
            if RATE_VARIES {
                weight *= exponential(max(-trace.opacity, EXP_FLOOR));
            }
            var gained = source(trace, leg);
            if HAS_INFLOW || HAS_ABSORBING {
                inside = min(inside, share_inside(trace, leg.span));
                gained = mix(trace.rate * outside(map_x(), trace.at, velocity(trace)), gained, inside);
            }
            integral += weight * gained;
            collided += weight * trace.rate;
        }
        if index == params.path.foot_leg {
            foot = trace;
        }
    }
    let survival = select(params.path.survival, 1.0 - collided, RATE_VARIES);
    let path = Submap(foot.shift, integral, survival - params.path.survival, foot.exit);
    if params.has_current == 0 {
        return path;
    }
    let rise = fract(node.y) + foot.shift.y * map_v().per_step;
    let older = submap_at(current, 0, stencil_of(map_grid(), foot.at, floor(node.y), rise));
    let carried = unabsorbed(foot.exit * map_v().per_step) * within_bounds(map_v(), floor(node.y) + rise, older.integral);
    let overshoot = max(beyond(map_x(), position(foot), ABSORBING), 0.0) * map_x().step;
    return Submap(
        foot.shift + foot.at.sign * older.shift - vec2(foot.shift.y * params.duration, 0.0),
        integral + survival * carried,
        path.decay * params.decay + survival * older.decay,
        max(foot.exit, (older.exit * params.duration + overshoot) / (params.duration + foot.elapsed)),
    );
}
