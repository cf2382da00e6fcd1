// Arithmetic in double precision. WGSL has no exp or log in f64, so they are series here.

alias real = f64;
alias real4 = vec4<f64>;

const EPSILON: real = 2.220446049250313e-16;
// The least exponent of a Maxwellian, which keeps it clear of denormals.
const EXP_FLOOR: real = -300.0;

fn from_words(words: vec2<u32>) -> real {
    return bitcast<f64>(u64(words.x) | (u64(words.y) << 32u));
}

fn to_words(value: real) -> vec2<u32> {
    let bits = bitcast<u64>(value);
    return vec2(u32(bits), u32(bits >> 32u));
}

const LN_2: real = 0.6931471805599453;

// 2ⁿ·eʳ with |r| ≤ ln(2)/2, and Taylor's series for eʳ.
fn exponential(x: real) -> real {
    let held = clamp(x, -708.0, 709.0);
    let twos = floor(held / LN_2 + 0.5);
    let r = (held - twos * 0.693359375) + twos * 2.1219444005469058e-4;
    let tail = 1.0 / 40320.0 + r * (1.0 / 362880.0 + r * (1.0 / 3628800.0 + r * (1.0 / 39916800.0
        + r * (1.0 / 479001600.0 + r * (1.0 / 6227020800.0)))));
    let series = 1.0 + r * (1.0 + r * (0.5 + r * (1.0 / 6.0 + r * (1.0 / 24.0 + r * (1.0 / 120.0
        + r * (1.0 / 720.0 + r * (1.0 / 5040.0 + r * tail)))))));
    return series * from_words(vec2(0u, u32(i32(twos) + 1023) << 20u));
}

// e·ln 2 + 2·atanh((m − 1)/(m + 1)), where x = m·2ᵉ and √½ ≤ m < √2.
fn logarithm(x: real) -> real {
    const ROOT_HALF = 0x3fe6a09eu;
    let words = to_words(x);
    let high = words.y + (0x3ff00000u - ROOT_HALF);
    let mantissa = from_words(vec2(words.x, (high & 0xfffffu) + ROOT_HALF));
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let s = ratio * ratio;
    let tail = 1.0 / 11.0 + s * (1.0 / 13.0 + s * (1.0 / 15.0 + s * (1.0 / 17.0 + s * (1.0 / 19.0))));
    let series = 1.0 + s * (1.0 / 3.0 + s * (0.2 + s * (1.0 / 7.0 + s * (1.0 / 9.0 + s * tail))));
    return 2.0 * ratio * series + real(i32(high >> 20u) - 1023) * LN_2;
}
