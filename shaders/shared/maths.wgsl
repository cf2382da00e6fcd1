// The functions of formulas. WGSL promises its own sin and cos only to 5e-4, and its pow only for a positive base.

fn truth(condition: bool) -> real {
    return select(real(0.0), real(1.0), condition);
}

// sin(x + quarter_turns·π/2), by Taylor's series within a quarter turn of the nearest zero.
fn turned_sine(x: real, quarter_turns: real) -> real {
    let half_turns = floor(x * 0.3183098861837907 + 0.5 * quarter_turns + 0.5);
    // π in two parts, of which the first times the multiple is exact.
    let multiple = half_turns - 0.5 * quarter_turns;
    let r = (x - multiple * 3.140625) - multiple * 9.676535897932385e-4;
    let s = r * r;
    let tail = 1.0 - s * (1.0 / 156.0) * (1.0 - s * (1.0 / 210.0) * (1.0 - s * (1.0 / 272.0) * (1.0 - s * (1.0 / 342.0))));
    let series = 1.0 - s * (1.0 / 6.0) * (1.0 - s * 0.05 * (1.0 - s * (1.0 / 42.0) * (1.0 - s * (1.0 / 72.0)
        * (1.0 - s * (1.0 / 110.0) * tail))));
    return select(r, -r, is_odd(half_turns)) * series;
}

fn is_odd(whole: real) -> bool {
    return whole != 2.0 * floor(0.5 * whole);
}

fn sine(x: real) -> real {
    return turned_sine(x, 0.0);
}

fn cosine(x: real) -> real {
    return turned_sine(x, 1.0);
}

// Near zero the difference of exponentials cancels, and the series takes over.
fn hyperbolic_sine(x: real) -> real {
    let s = x * x;
    let series = x * (1.0 + s * (1.0 / 6.0) * (1.0 + s * 0.05 * (1.0 + s * (1.0 / 42.0) * (1.0 + s * (1.0 / 72.0) * (1.0 + s * (1.0 / 110.0))))));
    return select(0.5 * (exponential(x) - exponential(-x)), series, s < 0.0625);
}

fn hyperbolic_tangent(x: real) -> real {
    let held = clamp(x, -20.0, 20.0);
    return 2.0 * hyperbolic_sine(held) / (exponential(held) + exponential(-held));
}

// The host has checked that f₀ is finite, so a negative base comes with a whole exponent.
fn power(base: real, exponent: real) -> real {
    let magnitude = select(exponential(exponent * logarithm(abs(base))), truth(exponent == 0.0), base == 0.0);
    return select(magnitude, -magnitude, base < 0.0 && is_odd(exponent));
}
