//! When steps end and snapshots fall.

use serde::{Deserialize, Serialize};

use crate::case::Numerics;

/// Times that differ by less than this share are the same, so that round-off adds no step and no snapshot.
const SAME_TIME: f64 = 1e-9;

/// Equal steps from one *stop* to the next. The stops are the start, the snapshots and the end.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Interval {
    from: f64,
    to: f64,
    steps: u64,
    done: u64,
}

impl Interval {
    /// This interval with one more step done, or the next interval with its first.
    pub fn advanced(self, numerics: &Numerics) -> Self {
        let t = self.time();
        let stop = next_stop(t, numerics);
        let count_steps = |from: f64| ((stop - from) / numerics.dt * (1.0 - SAME_TIME)).ceil().max(1.0) as u64;
        // `resume` may have changed the end or the step.
        let is_current = stop == self.to && self.done < self.steps && count_steps(self.from) == self.steps;
        let current = if is_current { self } else { Self::across([t, stop], count_steps(t), 0) };
        Self { done: current.done + 1, ..current }
    }

    /// `steps` equal steps across `span`, of which `done` have been taken.
    pub fn across([from, to]: [f64; 2], steps: u64, done: u64) -> Self {
        Self { from, to, steps, done }
    }

    /// Whether the twin, which takes one step for two, has a step that ends now. It lands on every stop, so it takes the
    /// last of an odd number of steps singly.
    pub fn ends_pair(&self) -> bool {
        self.done.is_multiple_of(2) || self.is_at_stop()
    }

    /// The same time for the twin, whose latest step began at `since`.
    pub fn in_pairs(self, since: f64) -> Self {
        let is_pair =
            self.done.is_multiple_of(2) && (self.time() - since - 2.0 * self.step()).abs() < 0.5 * self.step();
        if !is_pair {
            return Self::across([since, self.time()], 1, 1);
        }
        let pairs = self.steps / 2;
        Self::across([self.from, Self { done: 2 * pairs, ..self }.time()], pairs, self.done / 2)
    }

    /// Whether one step goes from stop to stop.
    pub fn is_single_step(&self) -> bool {
        self.steps == 1
    }

    pub fn time(&self) -> f64 {
        if self.is_at_stop() {
            self.to
        } else {
            self.from + (self.to - self.from) * self.done as f64 / self.steps as f64
        }
    }

    /// This time, and the later ones up to the stop.
    pub fn coming(self) -> impl ExactSizeIterator<Item = f64> {
        (self.done as usize..self.steps as usize + 1).map(move |done| Self { done: done as u64, ..self }.time())
    }

    pub fn step(&self) -> f64 {
        (self.to - self.from) / self.steps.max(1) as f64
    }

    pub fn is_at_stop(&self) -> bool {
        self.done == self.steps
    }
}

fn next_stop(t: f64, numerics: &Numerics) -> f64 {
    let every = numerics.snapshot_every;
    let snapshot = tidy(((t / every + SAME_TIME).floor() + 1.0) * every);
    if snapshot < numerics.t_end * (1.0 - SAME_TIME) { snapshot } else { numerics.t_end }
}

/// `t` to fourteen digits, so that 3 × 0.1 is 0.3.
pub fn tidy(t: f64) -> f64 {
    format!("{t:.13e}").parse().unwrap_or(t)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Case;

    #[test]
    fn steps_shrink_evenly_to_land_on_snapshots_and_the_end() {
        let numerics =
            Numerics { t_end: 0.35, snapshot_every: 0.1, dt: 0.04, ..Case::load("landau").unwrap().numerics };
        let states = std::iter::successors(Some(Interval::default()), |now| {
            (now.time() < 0.35).then(|| now.advanced(&numerics))
        });
        let stops: Vec<(usize, f64)> =
            states.enumerate().filter(|(_, now)| now.is_at_stop()).map(|(step, now)| (step, now.time())).collect();
        assert_eq!(stops, [(0, 0.0), (3, 0.1), (6, 0.2), (9, 0.3), (11, 0.35)]);
    }

    #[test]
    fn steps_in_pairs_land_on_every_stop() {
        for dt in [0.04, 0.025, 0.021] {
            let numerics = Numerics { t_end: 0.95, snapshot_every: 0.1, dt, ..Case::load("landau").unwrap().numerics };
            let (mut now, mut since) = (Interval::default(), 0.0);
            while now.time() < 0.95 {
                now = now.advanced(&numerics);
                if now.ends_pair() {
                    let pair = now.in_pairs(since);
                    assert!(
                        (pair.time() - now.time()).abs() < 1e-15 && (pair.step() - (now.time() - since)).abs() < 1e-15
                    );
                    assert!(pair.is_at_stop() && pair.time() == now.time() || !now.is_at_stop());
                    since = pair.time();
                }
            }
            assert_eq!(since, 0.95);
        }
    }
}
