//! exp, sin and cos of many numbers at once. A snapshot takes millions, and the system's functions do not vectorise.

use fearless_simd::{Level, dispatch};

/// Adding this rounds to a whole number, which is left in the low bits of the sum.
const ROUNDER: f64 = 1.5 * (1_u64 << 52) as f64;
/// Within ± this exponent, eˣ is a normal f64, which it ceases to be near ±708.
const MAX_EXPONENT: f64 = 700.0;
/// Within ± this angle, the multiple of the first part of π that is taken off the angle is exact.
const MAX_ANGLE: f64 = 1e5;

pub const INVERSE_FACTORIALS: [f64; 22] = {
    let mut table = [1.0; 22];
    let mut n = 1;
    while n < table.len() {
        table[n] = table[n - 1] / n as f64;
        n += 1;
    }
    table
};

/// `series` of each value, or `exact` of those beyond `±range`.
#[inline(always)]
fn by_series(values: &[f64], range: f64, series: impl Fn(f64) -> f64, exact: fn(f64) -> f64) -> Vec<f64> {
    let mut results = vec![0.0; values.len()];
    dispatch!(Level::new(), _ => for (result, &value) in results.iter_mut().zip(values) {
        *result = series(value);
    });
    for (result, &value) in results.iter_mut().zip(values).filter(|(_, value)| value.abs() > range) {
        *result = exact(value);
    }
    results
}

pub fn exp(values: &[f64]) -> Vec<f64> {
    by_series(values, MAX_EXPONENT, exponential, f64::exp)
}

pub fn sin(values: &[f64]) -> Vec<f64> {
    by_series(values, MAX_ANGLE, turned_sine::<0>, f64::sin)
}

pub fn cos(values: &[f64]) -> Vec<f64> {
    by_series(values, MAX_ANGLE, turned_sine::<1>, f64::cos)
}

/// 2ⁿ·eʳ with |r| ≤ ln(2)/2. ln 2 is in two parts, of which the first times n is exact.
#[inline(always)]
fn exponential(x: f64) -> f64 {
    let rounded = x * std::f64::consts::LOG2_E + ROUNDER;
    let twos = rounded - ROUNDER;
    let r = (x - twos * 0.693_147_180_369_123_8) - twos * 1.908_214_929_270_587_7e-10;
    let mut sum = 0.0;
    for n in (0..14).rev() {
        sum = sum * r + INVERSE_FACTORIALS[n];
    }
    sum * f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52)
}

/// sin(x + QUARTER_TURNS·π/2), by Taylor's series about the nearest zero. π is in three parts, as ln 2 is in two.
#[inline(always)]
fn turned_sine<const QUARTER_TURNS: u8>(x: f64) -> f64 {
    const PI_PARTS: [f64; 3] = [2.0 * 1.570_796_326_734_125_6, 1.215_420_101_260_793_2e-10, 4.044_532_497_591_901e-21];
    let half_turns = 0.5 * f64::from(QUARTER_TURNS);
    let rounded = (x * std::f64::consts::FRAC_1_PI + half_turns) + ROUNDER;
    let multiple = (rounded - ROUNDER) - half_turns;
    let r = ((x - multiple * PI_PARTS[0]) - multiple * PI_PARTS[1]) - multiple * PI_PARTS[2];
    let mut sum = 0.0;
    for n in (0..11).rev() {
        sum = INVERSE_FACTORIALS[2 * n + 1] - sum * (r * r);
    }
    // Round-off must not take the sine past 1, or 1 + cos(x) could be negative.
    f64::from_bits((r * sum).clamp(-1.0, 1.0).to_bits() ^ (rounded.to_bits() << 63))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_series_are_the_systems_functions_to_round_off() {
        let x: Vec<f64> = (-4000..4000).map(|n| f64::from(n).powi(3) * 1.7e-5).collect();
        for (at, (sine, cosine)) in x.iter().zip(sin(&x).into_iter().zip(cos(&x))) {
            assert!((sine - at.sin()).abs() < 5e-16 && (cosine - at.cos()).abs() < 5e-16, "{at}");
        }
        assert!(x.iter().zip(exp(&x)).all(|(at, e)| e == at.exp() || (e / at.exp() - 1.0).abs() < 5e-16));
        assert!([exp, sin, cos].iter().all(|function| function(&[f64::NAN])[0].is_nan()));
    }
}
