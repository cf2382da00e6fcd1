//! Which of x, v and t an error comes from. The twin is run again, beside three more twins that each have the run's
//! resolution in one direction. What that changes is the direction's part of the error.

use super::Estimator;
use super::distance::Distance;
use super::search::Listener;
use super::twin::{Dimension, Twin};
use crate::case::Case;
use crate::engine::Backend;
use crate::error::Result;
use crate::grid::max_abs;
use crate::schedule::Interval;

impl Estimator {
    /// The parts of x, v and t in the error of a whole run of `case`.
    pub(super) fn parts(&self, case: &Case, backend: &Backend, listener: &mut dyn Listener) -> Result<[f64; 3]> {
        let twin = |kept: Option<&Dimension>| {
            let halved: Vec<Dimension> = Dimension::ALL.into_iter().filter(|other| kept != Some(other)).collect();
            Twin::new(case, backend, &halved)
        };
        let mut coarse = twin(None)?;
        let mut finer = Dimension::ALL.iter().map(Some).map(twin).collect::<Result<Vec<_>>>()?;
        let (mut distances, mut now, mut steps) = (vec![Distance::new(case); finer.len()], Interval::default(), 0);
        loop {
            let due = coarse.as_ref().filter(|twin| twin.is_due(steps, now));
            for (distance, finer) in distances.iter_mut().zip(&finer) {
                if let (Some(coarse), Some(finer)) = (due, finer) {
                    distance.see(case, finer.observation());
                    distance.compare(case, finer.observation(), coarse.observation());
                }
            }
            if now.time() >= case.t_end() || finer.iter().all(Option::is_none) {
                break;
            }
            listener.stepped()?;
            (now, steps) = (now.advanced(&case.numerics), steps + 1);
            for slot in finer.iter_mut().chain([&mut coarse]) {
                if let Some(twin) = slot.take_if(|twin| twin.is_due(steps, now)) {
                    *slot = twin.follow(steps, now)?;
                }
            }
        }
        let (are_all_lost, unseen) = (finer.iter().all(Option::is_none), self.unseen_until(f64::INFINITY));
        Ok([0, 1, 2].map(|kept| {
            // If the coarsest blew up, the cause is in whichever direction saves it, or else in all.
            let error = if coarse.is_some() {
                max_abs(self.errors_at(&distances[kept], f64::INFINITY))
            } else {
                f64::from(finer[kept].is_some() || are_all_lost)
            };
            error.max(unseen[kept])
        }))
    }
}
