// Lagrange interpolation through the nine nodes around the nearest one, for neighbouring points that share a shift.
// It is written in differences from that node, so a constant stays exact and a small shift keeps its digits.

// The weights of the nodes 1 to 4 below the nearest, and of those above it.
struct Stencil9 {
    // The nearest node, in cells from the node that the point belongs to.
    whole: real,
    below: real4,
    above: real4,
}

fn lagrange(shift: real) -> Stencil9 {
    return lagrange_around(floor(shift + 0.5), shift);
}

// The weights around the node `whole`, which may be any within a cell of the point.
fn lagrange_around(whole: real, shift: real) -> Stencil9 {
    let r = shift - whole;
    let k = real4(1.0, 2.0, 3.0, 4.0);
    let pairs = r * r - k * k;
    let others = pairs.yxxx * pairs.zzyy * pairs.wwwz;
    let shared_part = r * others * real4(-1.0 / 720.0, 1.0 / 1440.0, -1.0 / 5040.0, 1.0 / 40320.0);
    return Stencil9(whole, shared_part * (r - k), shared_part * (r + k));
}

// Four neighbouring points, whose nearest nodes hold `middle`. The four nodes on either side of those hold `low` and `high`.
fn shifted(at: Stencil9, low: real4, middle: real4, high: real4) -> real4 {
    let far = at.below.w * (low - middle) + at.above.w * (high - middle)
        + at.below.z * (real4(low.yzw, middle.x) - middle) + at.above.z * (real4(middle.w, high.xyz) - middle);
    let near = at.below.y * (real4(low.zw, middle.xy) - middle) + at.above.y * (real4(middle.zw, high.xy) - middle)
        + at.below.x * (real4(low.w, middle.xyz) - middle) + at.above.x * (real4(middle.yzw, high.x) - middle);
    return middle + (far + near);
}
