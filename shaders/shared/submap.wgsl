// A submap at one point, and the f that it makes of a base: f = F + D·base∘X, with X = (x − v·duration + dₓ, v + d_v).

struct Submap {
    // (dₓ, d_v)
    shift: vec2<real>,
    // F
    integral: real,
    // D, less the submap's uniform decay.
    decay: real,
    // Positive if the characteristic came from an absorbing wall: about the change of v that would just miss it.
    exit: real,
}

// The submap whose planes start at `layer`.
fn submap_at(submaps: Source, layer: i32, at: Stencil) -> Submap {
    let shift = vec2(interpolate(submaps, layer + PLANE_X, at), interpolate(submaps, layer + PLANE_V, at));
    var submap = Submap(shift, interpolate(submaps, layer + PLANE_INTEGRAL, at), 0.0, 0.0);
    if RATE_VARIES {
        submap.decay = interpolate(submaps, layer + PLANE_DECAY, at);
    }
    if HAS_ABSORBING {
        submap.exit = interpolate(submaps, layer + PLANE_EXIT, at);
    }
    return submap;
}

// f at a node of `grid`, which is also the grid of `base`.
fn compose(submap: Submap, duration: real, decay: real, base: Source, grid: Grid, node: vec2<i32>) -> real {
    let v = grid.v.start + real(node.y) * grid.v.step;
    let x = real(node.x) + (submap.shift.x - v * duration) * grid.x.per_step;
    let rise = submap.shift.y * grid.v.per_step;
    let at = image(grid.x, x);
    var carried = within_bounds(grid.v, real(node.y) + rise, interpolate(base, 0, stencil_of(grid, at, real(node.y), rise)));
    if HAS_INFLOW && beyond(grid.x, x, INFLOW) > 0.0 {
        carried = outside(grid.x, at, v + submap.shift.y);
    }
    return submap.integral + (decay + submap.decay) * unabsorbed(submap.exit * grid.v.per_step) * carried;
}
