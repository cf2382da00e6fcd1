//! A species' motion in y. The particles of one w = v_y + (q/m)A are a stream, which obeys the 1D+1V equation.

use super::choices::Equation;
use super::entry::Entry;
use super::light::NEEDS_LIGHT;
use crate::error::Result;
use crate::formula::Parameters;

/// The most streams in a case, of all its species together.
pub const MAX_STREAMS: usize = 256;
const DEFAULT_STREAMS: usize = 48;

/// A Maxwellian in w.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Spread {
    pub mean: f64,
    pub temperature: f64,
    /// A species that is cold in y has one stream.
    pub streams: usize,
}

/// Every stream starts as its species' f₀, and the species' f is Σ share·f over its streams.
#[derive(Debug, Clone, Copy)]
pub struct Stream {
    /// Among the streams of all species.
    pub index: usize,
    pub species: usize,
    pub share: f64,
    pub w: f64,
    /// Its share of the charge of its species, and of the mass.
    pub charge: f64,
    pub mass: f64,
    /// q/m
    pub ratio: f64,
}

impl Spread {
    /// Reads the keys of a `[[species]]` section that concern y.
    pub(super) fn read(species: &Entry, equation: Equation, parameters: &Parameters) -> Result<Self> {
        let entries @ [v_y, warmth, count] = &["v_y", "temperature_y", "streams"].map(|key| species.get(key));
        if let Some(given) = entries.iter().find(|entry| entry.exists() && equation != Equation::VlasovMaxwell) {
            return Err(given.error(NEEDS_LIGHT));
        }
        let number = |entry: &Entry| entry.optional(|entry| entry.number(parameters)).map(Option::unwrap_or_default);
        let (mean, temperature) = (number(v_y)?, number(warmth)?);
        let streams = count.optional(|entry| entry.whole(2..=MAX_STREAMS as u64, parameters))?;
        if temperature < 0.0 {
            return Err(warmth.error("is a variance, and must not be negative"));
        } else if count.exists() && !warmth.exists() {
            return Err(count.error("is for a species that is warm in y: give `temperature_y` too"));
        }
        let streams = if temperature > 0.0 { streams.map_or(DEFAULT_STREAMS, |count| count as usize) } else { 1 };
        Ok(Self { mean, temperature, streams })
    }

    pub fn is_warm(&self) -> bool {
        self.streams > 1
    }

    /// The mean of w².
    pub fn mean_square(&self) -> f64 {
        self.mean * self.mean + self.temperature
    }

    /// The share and the w of each stream. The w are evenly spaced, as trapping has structure at every w, and their
    /// variance is exact, which is all that linear theory sees. More streams reach further out.
    pub(super) fn nodes(&self) -> Vec<[f64; 2]> {
        let count = self.streams as f64;
        // In thermal speeds. At √(2 ln n) a Gaussian has fallen to 1/n of its peak.
        let reach = 1.3 + (2.0 * count.ln()).sqrt();
        let places = || (0..self.streams).map(|stream| reach * ((2 * stream + 1) as f64 - count) / count);
        let weight = |place: f64| (-0.5 * place * place).exp();
        let [total, second] = [0, 2].map(|power| places().map(|place| place.powi(power) * weight(place)).sum::<f64>());
        let scale = if self.is_warm() { (self.temperature * total / second).sqrt() } else { 0.0 };
        places().map(|place| [weight(place) / total, self.mean + scale * place]).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn streams_have_the_moments_of_their_maxwellian() {
        for (streams, error_of_kurtosis) in [(2, 2.1), (7, 0.1), (48, 0.02), (256, 2e-3)] {
            let nodes = Spread { mean: 0.4, temperature: 0.09, streams }.nodes();
            let moment = |power| nodes.iter().map(|[share, w]| share * ((w - 0.4) / 0.3).powi(power)).sum::<f64>();
            assert!((0..).zip([1.0, 0.0, 1.0, 0.0]).all(|(power, exact)| (moment(power) - exact).abs() < 1e-12));
            assert!((moment(4) - 3.0).abs() < error_of_kurtosis, "{streams}: {}", moment(4));
        }
    }
}
