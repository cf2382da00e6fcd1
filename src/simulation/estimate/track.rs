//! The differences between two solutions in one quantity, through time.

use serde::{Deserialize, Serialize};

/// The history of the greatest difference is kept as a staircase, whose stairs rise by this factor.
const STAIR: f64 = 1.05;

/// The greatest difference in one quantity so far, and that quantity's peak. A later peak makes the past less grave.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Track {
    pub peak: f64,
    greatest: f64,
    /// Pairs of a time and a difference that was reached only after that time.
    stairs: Vec<[f64; 2]>,
    last_time: f64,
    /// When the peak last doubled, and to what.
    growth: [f64; 2],
}

impl Track {
    pub fn raise_peak(&mut self, peak: f64) {
        self.peak = self.peak.max(peak);
        let [_, earlier_peak] = self.growth;
        if self.peak > 2.0 * earlier_peak {
            self.growth = [self.last_time, self.peak];
        }
    }

    pub fn add(&mut self, t: f64, difference: f64) {
        self.greatest = self.greatest.max(if difference.is_finite() { difference } else { f64::MAX });
        if self.greatest / STAIR > self.stairs.last().map_or(0.0, |&[_, reached]| reached) {
            self.stairs.push([self.last_time, self.greatest]);
        }
        self.last_time = t;
    }

    /// Forgets the differences so far, and keeps the peak.
    pub fn forget(&mut self) {
        (self.greatest, self.stairs) = (0.0, Vec::new());
    }

    pub fn greatest_until(&self, t: f64) -> f64 {
        let reached = self.stairs.partition_point(|&[time, _]| time < t);
        self.stairs[..reached].last().map_or(0.0, |[_, stair]| self.greatest.min(STAIR * stair))
    }

    /// The greatest difference up to `t`, over the peak.
    pub fn until(&self, t: f64) -> f64 {
        self.share(self.greatest_until(t))
    }

    pub fn share(&self, difference: f64) -> f64 {
        if difference == 0.0 { 0.0 } else { (difference / self.peak).min(1.0) }
    }

    pub fn has_doubled_since(&self, t: f64) -> bool {
        let [doubled_at, _] = self.growth;
        doubled_at > t
    }

    /// The times after which `until` rises.
    pub fn times(&self) -> impl Iterator<Item = f64> {
        self.stairs.iter().map(|&[time, _]| time)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_track_knows_its_past_in_terms_of_its_latest_peak() {
        let mut track = Track::default();
        for step in 1..=10_000 {
            track.add(f64::from(step), f64::from(step));
        }
        track.raise_peak(1e6);
        assert!(track.stairs.len() < 200 && track.until(f64::INFINITY) == 1e-2);
        assert!(
            [1.0, 70.0, 9000.0].iter().all(|t| (1.0..=STAIR * STAIR).contains(&(1e6 * track.until(*t) / t + 1e-9)))
        );
        track.add(10_001.0, f64::NAN);
        assert!(track.until(10_000.0) < 0.011 && track.until(10_001.0) == 1.0);
    }
}
