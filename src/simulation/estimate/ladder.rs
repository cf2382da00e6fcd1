//! From the parts of a run's errors to the refinement that should mend them at the least cost.

use super::calibration::Convergence;
use super::directions::Notches;

/// A refinement aims at this share of the goal.
pub const AIM: f64 = 0.6;
/// No direction is refined by more notches than these, which is 256 times, even in a forecast.
const MOST_NOTCHES: u32 = 16;

/// One demand's error, as it is foreseen to fall.
#[derive(Debug, Clone)]
pub struct Forecast {
    pub goal: f64,
    /// For each direction: its part of the error, and the factor by which twice the resolution should divide that.
    pub parts: Vec<f64>,
    pub gains: Vec<f64>,
}

impl Forecast {
    /// `earlier` has the parts of the last trial, and the notches by which the case has been refined since.
    pub fn new(goal: f64, parts: Vec<f64>, convergence: Convergence, earlier: Option<(&[f64], &[u32])>) -> Self {
        let hoped = convergence.gain();
        let gain = |direction: usize| {
            let Some((was, notches)) = earlier.map(|(parts, notches)| (parts[direction], notches[direction])) else {
                return hoped;
            };
            let measured = (was / parts[direction]).powf(2.0 / f64::from(notches));
            // A part may stand still until its feature is nearly resolved, and may drop by chance. So the measured order
            // of convergence has a floor, and counts for half where it is better than was hoped.
            let tempered = (hoped * measured.min(hoped * hoped)).sqrt();
            if notches > 0 && measured.is_finite() {
                measured.min(tempered).max(convergence.least_gain())
            } else {
                hoped
            }
        };
        Self { goal, gains: (0..parts.len()).map(gain).collect(), parts }
    }

    /// The error with no refinement.
    pub fn as_it_is(&self) -> f64 {
        self.after(&vec![0; self.parts.len()])
    }

    pub fn after(&self, notches: &[u32]) -> f64 {
        let left = |((part, gain), &notches): ((&f64, &f64), &u32)| part / gain.powf(0.5 * f64::from(notches));
        let parts: Vec<f64> = self.parts.iter().zip(&self.gains).zip(notches).map(left).collect();
        // Parts that peak together add, and independent ones add in quadrature. A whole error lies between the two.
        let in_quadrature = parts.iter().map(|part| part * part).sum::<f64>().sqrt();
        (in_quadrature * parts.iter().sum::<f64>()).sqrt()
    }

    /// The refinements that lead from `start` to well within the goal, a notch at a time. Each notch is in the `free`
    /// direction that lowers the error most for its `cost`. `None` if the other directions err too much themselves.
    pub fn ladder(&self, start: &[u32], free: &[bool], cost: impl Fn(&[u32]) -> f64) -> Option<Vec<Notches>> {
        let fixed: f64 = self.parts.iter().zip(free).filter(|(_, is_free)| !**is_free).map(|(part, _)| part).sum();
        let (mut ladder, mut now) = (Vec::new(), start.to_vec());
        if fixed >= self.goal {
            return None;
        }
        while self.after(&now) - fixed > AIM * (self.goal - fixed) {
            let (error, spent) = (self.after(&now), cost(&now));
            let candidates = (0..now.len()).filter(|&direction| free[direction] && now[direction] < MOST_NOTCHES);
            let candidates = candidates.filter_map(|direction| {
                let mut next = now.clone();
                next[direction] += 1;
                // A notch that costs nothing changes nothing, as when there can be no more streams.
                let (dearer, gained) = (cost(&next) - spent, error - self.after(&next));
                (dearer > 0.0 && gained > 0.0).then_some((gained / dearer, next))
            });
            let Some((_, best)) = candidates.max_by(|(a, _), (b, _)| a.total_cmp(b)) else { break };
            ladder.push(best.clone());
            now = best;
        }
        Some(ladder)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn cost(notches: &[u32]) -> f64 {
        (0.5 * f64::from(notches.iter().sum::<u32>())).exp2()
    }

    #[test]
    fn only_the_directions_that_err_are_refined_and_only_as_far_as_the_goal_asks() {
        let forecast = Forecast::new(1e-2, vec![0.06, 1e-5, 1e-3], Convergence::Rough, None);
        // At second order each notch halves a part.
        assert_eq!(forecast.ladder(&[0; 3], &[true; 3], cost).unwrap().last().unwrap(), &[4, 0, 0]);
        assert!(forecast.ladder(&[0; 3], &[false, true, true], cost).is_none());
    }

    #[test]
    fn a_part_that_has_not_fallen_is_foreseen_to_fall_more_slowly() {
        let earlier = Some((&[0.1, 0.16, 0.1][..], &[2, 2, 0][..]));
        assert_eq!(Forecast::new(1e-2, vec![0.1, 0.01, 0.1], Convergence::Rough, earlier).gains, [2.0, 8.0, 4.0]);
    }
}
