// The functions of formulas. WGSL promises its built-in sin and cos only to 5e-4, and its pow only for a positive base.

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

fn hyperbolic_secant(x: real) -> real {
    let decay = exponential(-abs(x));
    return 2.0 * decay / (1.0 + decay * decay);
}

// The angle is halved three times, to under π/16, where Gregory's series is short.
fn arctangent(x: real) -> real {
    var tangent = clamp(x, -1e18, 1e18);
    for (var halving = 0; halving < 3; halving++) {
        tangent /= 1.0 + sqrt(1.0 + tangent * tangent);
    }
    var series: real = 0.0;
    for (var n = 11; n >= 0; n--) {
        series = 1.0 / real(2 * n + 1) - series * tangent * tangent;
    }
    return 8.0 * tangent * series;
}

// (erf x, erfc x): by a series of positive terms near zero, and by Laplace's continued fraction beyond.
fn error_function(x: real) -> vec2<real> {
    const SEAM: real = 2.0;
    let near = min(abs(x), SEAM);
    let far = clamp(abs(x), SEAM, 30.0);
    var series: real = 1.0;
    var fraction = far;
    for (var n = 48; n > 0; n--) {
        series = 1.0 + series * 2.0 * near * near / real(2 * n + 1);
        fraction = far + 0.5 * real(n) / fraction;
    }
    let inside = 1.1283791670955126 * exponential(-near * near) * near * series;
    let tail = 0.5641895835477563 * exponential(-far * far) / fraction;
    let pair = select(vec2(1.0 - tail, tail), vec2(inside, 1.0 - inside), abs(x) < SEAM);
    return select(pair, vec2(-pair.x, 1.0 + pair.x), x < 0.0);
}

// Stirling's series ten steps up, and Euler's reflection below ½.
fn gamma_function(x: real) -> real {
    const PI: real = 3.141592653589793;
    var z = max(x, 1.0 - x);
    var steps: real = 1.0;
    for (var n = 0; n < 10 && z < 10.0; n++) {
        steps *= z;
        z += 1.0;
    }
    let s = 1.0 / (z * z);
    let series = 1.0 / 12.0 - s * (1.0 / 360.0 - s * (1.0 / 1260.0 - s * (1.0 / 1680.0 - s * (1.0 / 1188.0 - s * (691.0 / 360360.0)))));
    let upper = 2.5066282746310002 * exponential((z - 0.5) * logarithm(z) - z + series / z) / steps;
    return select(upper, PI / (sine(PI * x) * upper), x < 0.5);
}
