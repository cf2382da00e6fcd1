// The ends of a bounded domain. A characteristic goes straight on past a reflecting end, into the domain's reflected image.
// x is in cells of `axis`.

const HAS_ABSORBING = LEFT_END == ABSORBING || RIGHT_END == ABSORBING;
const HAS_INFLOW = LEFT_END == INFLOW || RIGHT_END == INFLOW;
const NO_END: real = -1e9;

// A point of the domain, with a sign of −1 if it is reached through a reflection, which reverses v.
struct Image {
    x: real,
    sign: real,
}

fn image(axis: Axis, x: real) -> Image {
    let cells = real(axis.cells);
    var folded = x;
    // A point on the far end is in the domain, and not in its image.
    if axis.left == REFLECTING && axis.right == REFLECTING && abs(x) > cells {
        folded -= 2.0 * cells * floor(x * (0.5 / cells) + 0.5);
    }
    if axis.left == REFLECTING && folded < 0.0 {
        return Image(-folded, -1.0);
    }
    if axis.right == REFLECTING && folded > cells {
        return Image(2.0 * cells - folded, -1.0);
    }
    return Image(folded, 1.0);
}

// How far `x` is outside an end of the kind `end`; negative within the domain.
fn beyond(axis: Axis, x: real, end: i32) -> real {
    let at = image(axis, x).x;
    return max(select(NO_END, -at, axis.left == end), select(NO_END, at - real(axis.cells), axis.right == end));
}
