// What sources and Krook's term put in during a kick: Σ strengthₖ(x)·profileₖ(v), or Σ strengthₖ·exp(−βₖ(v − uₖ)²),
// or else a layer of `layers`.
// `profiles` has MAX_PRODUCTS rows for each kick, with cubics along the map grid's v.

@group(0) @binding(4) var profiles: Source;
@group(0) @binding(5) var layers: Source;

// `x` is in cells of the step grid, and `shapes` is (u₁, β₁, u₂, β₂).
fn gain(kick: i32, strengths: vec2<real>, shapes: real4, x: real, v: real) -> real {
    let cells = (v - map_v().start) * map_v().per_step;
    var sum: real;
    if params.has_dense_gain != 0 {
        sum = interpolate(layers, kick, stencil(Grid(work_grid().x, map_v()), x, 0.0, cells));
    } else if params.maxwellians > 0 {
        sum = maxwellian(vec3(strengths.x, shapes.xy), v);
        if params.maxwellians > 1 {
            sum += maxwellian(vec3(strengths.y, shapes.zw), v);
        }
    } else {
        let cell = locate(map_v(), 0.0, cells);
        sum = strengths.x * cubic(profiles, MAX_PRODUCTS * kick, cell);
        if params.products > 1 {
            sum += strengths.y * cubic(profiles, MAX_PRODUCTS * kick + 1, cell);
        }
    }
    return within_bounds(map_v(), cells, sum);
}
