//! Random numbers that are a pure function of their keys, so that a seed means the same in every release.

use std::f64::consts::TAU;

/// A number in (0, 1) for each list of keys, by the mixing function of SplitMix64.
pub fn uniform(keys: &[u64]) -> f64 {
    let mix = |state: u64, key: &u64| {
        let z = (state ^ key).wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (z ^ (z >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    };
    ((keys.iter().fold(0, mix) >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
}

/// Two independent standard normal numbers, by Box and Muller's transform.
pub fn normal_pair([a, b, c]: [u64; 3]) -> [f64; 2] {
    let radius = (-2.0 * uniform(&[a, b, c, 0]).ln()).sqrt();
    let (sine, cosine) = (TAU * uniform(&[a, b, c, 1])).sin_cos();
    [radius * cosine, radius * sine]
}
