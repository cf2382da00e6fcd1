//! A species' motion in y. The particles of one w = v_y + (q/m)A are a stream, which obeys the 1D+1V equation.

use super::choices::Equation;
use super::entry::Entry;
use super::light::NEEDS_LIGHT;
use crate::error::Result;
use crate::formula::Parameters;
use crate::grid::{extremes, max_abs};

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
    /// The least and the greatest (q/m)∫b_z dx among its particles. The mean of w at a place is `mean` plus that shift.
    pub shifts: [f64; 2],
}

/// The species' f is Σ share·f over its streams. Each starts as the species' f₀, times any [`Spread::weights`].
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
        Ok(Self { mean, temperature, streams, shifts: [0.0; 2] })
    }

    pub fn is_warm(&self) -> bool {
        self.streams > 1
    }

    /// The mean of v_y² at the start, without `a_y`.
    pub fn mean_square(&self) -> f64 {
        self.mean * self.mean + self.temperature
    }

    /// The share and the w of each stream. A share is in proportion to the most that the stream holds at any place.
    pub(super) fn nodes(&self) -> Vec<[f64; 2]> {
        let Ladder { places, scale, margin } = self.ladder();
        let weight = |place: &f64| gaussian((place.abs() - margin).max(0.0));
        let (total, middle) = (places.iter().map(weight).sum::<f64>(), self.mean + self.middle_shift());
        places.iter().map(|place| [weight(place) / total, middle + scale * place]).collect()
    }

    /// What f₀ is multiplied by in the species' stream number `stream`, at places with these `shifts`. Σ share·weight
    /// is 1 at each. `None` if the shift is the same for all particles, so that every weight is 1.
    pub(super) fn weights(&self, stream: usize, shifts: impl FnOnce() -> Vec<f64>) -> Option<Vec<f64>> {
        let [low, high] = self.shifts;
        (low < high).then(|| {
            let (ladder, [share, _]) = (self.ladder(), self.nodes()[stream]);
            // The range was found on other nodes, and may miss a little of a peak. Further out there are no particles.
            let slack = 0.1 * (high - low).min(ladder.scale);
            let place = |shift: f64| (shift.clamp(low - slack, high + slack) - self.middle_shift()) / ladder.scale;
            shifts().into_iter().map(|shift| ladder.portions(place(shift))[stream] / share).collect()
        })
    }

    /// The greatest error of the streams in the mean and in the variance of w, at any shift, in thermal units.
    pub(super) fn error(&self) -> f64 {
        const PARTS: u32 = 101;
        let ladder = self.ladder();
        let per_place = ladder.scale / self.temperature.sqrt();
        let errors = |part: u32| {
            let wanted = ladder.margin / per_place * f64::from(part) / f64::from(PARTS);
            let [mean, variance] = ladder.moments(&ladder.portions(wanted));
            [(mean - wanted) * per_place, variance * per_place * per_place - 1.0]
        };
        max_abs((0..=PARTS).flat_map(errors))
    }

    fn middle_shift(&self) -> f64 {
        0.5 * (self.shifts[0] + self.shifts[1])
    }

    fn ladder(&self) -> Ladder {
        if !self.is_warm() {
            return Ladder { places: vec![0.0], scale: 0.0, margin: 0.0 };
        }
        let count = self.streams as f64;
        let margin = 0.5 * (self.shifts[1] - self.shifts[0]) / self.temperature.sqrt();
        // At √(2 ln n) a Gaussian has fallen to 1/n of its peak.
        let reach = 1.3 + (2.0 * count.ln()).sqrt() + margin;
        let places: Vec<f64> =
            (0..self.streams).map(|stream| reach * ((2 * stream + 1) as f64 - count) / count).collect();
        let [total, second] =
            [0, 2].map(|power| places.iter().map(|&place| place.powi(power) * gaussian(place)).sum::<f64>());
        Ladder { places, scale: (self.temperature * total / second).sqrt(), margin }
    }
}

/// The w of a species' streams, about their middle. They are evenly spaced, as trapping has structure at every w, and
/// their variance is exact, which is all that linear theory sees. More streams reach further out.
struct Ladder {
    /// Roughly in thermal speeds.
    places: Vec<f64>,
    /// The w of a unit place.
    scale: f64,
    /// Half the range of the shifts, in thermal speeds.
    margin: f64,
}

fn gaussian(place: f64) -> f64 {
    (-0.5 * place * place).exp()
}

impl Ladder {
    /// The part of the particles that each stream has where their mean place is `wanted`. That is a Gaussian, whose
    /// centre Newton's method moves until the mean is exact: d(mean)/d(centre) is the variance.
    fn portions(&self, wanted: f64) -> Vec<f64> {
        const MOST_ITERATIONS: usize = 12;
        let (mut centre, mut portions) = (wanted, Vec::new());
        for _ in 0..MOST_ITERATIONS {
            // The nearest stream has the weight 1, so the sum cannot underflow.
            let [nearest, _] = extremes(self.places.iter().map(|place| (place - centre).powi(2)));
            portions = self.places.iter().map(|place| (0.5 * (nearest - (place - centre).powi(2))).exp()).collect();
            let total: f64 = portions.iter().sum();
            portions.iter_mut().for_each(|portion| *portion /= total);
            let [mean, variance] = self.moments(&portions);
            if (wanted - mean).abs() <= 1e-14 * (1.0 + wanted.abs()) {
                break;
            }
            centre += ((wanted - mean) / variance).clamp(-0.5, 0.5);
        }
        portions
    }

    /// The mean and the variance of the place, among particles that are shared out in `portions`.
    fn moments(&self, portions: &[f64]) -> [f64; 2] {
        let about = |origin: f64, power: i32| -> f64 {
            self.places.iter().zip(portions).map(|(place, portion)| portion * (place - origin).powi(power)).sum()
        };
        let mean = about(0.0, 1);
        [mean, about(mean, 2)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn streams_have_the_moments_of_their_maxwellian() {
        for (streams, error_of_kurtosis) in [(2, 2.1), (7, 0.1), (48, 0.02), (256, 2e-3)] {
            let nodes = Spread { mean: 0.4, temperature: 0.09, streams, shifts: [0.0; 2] }.nodes();
            let moment = |power| nodes.iter().map(|[share, w]| share * ((w - 0.4) / 0.3).powi(power)).sum::<f64>();
            assert!((0..).zip([1.0, 0.0, 1.0, 0.0]).all(|(power, exact)| (moment(power) - exact).abs() < 1e-12));
            assert!((moment(4) - 3.0).abs() < error_of_kurtosis, "{streams}: {}", moment(4));
        }
    }
}
