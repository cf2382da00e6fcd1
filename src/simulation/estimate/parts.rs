//! Which of x, v and t an error comes from. The twin is run again, beside three more twins that each have the run's
//! resolution in one direction. What that changes is the direction's part of the error.

use super::Estimator;
use super::comparison::Comparison;
use super::demands::Demand;
use super::distance::Distance;
use super::search::Listener;
use super::twin::{Dimension, Twin, TwinChain};
use crate::case::{Case, Observable, Reading};
use crate::engine::Backend;
use crate::error::Result;
use crate::grid::max_abs;
use crate::schedule::Interval;

/// A twin that has the run's resolution in one direction, and how far it has been from the coarsest twin.
struct Probe {
    twin: Option<Twin>,
    distance: Distance,
    comparison: Comparison,
}

impl Estimator {
    /// For each of [`Demand::all`], the parts of x, v and t in the error of a whole run of `case`.
    pub(super) fn parts(&self, case: &Case, backend: &Backend, listener: &mut dyn Listener) -> Result<Vec<[f64; 3]>> {
        let watches_f =
            (0..case.species.len()).any(|species| Observable::Species(species, Reading::F).is_watched(case));
        let twin = |kept: Option<Dimension>| {
            let halved: Vec<Dimension> = Dimension::ALL.into_iter().filter(|&other| kept != Some(other)).collect();
            Twin::new(case, backend, &halved, if watches_f { TwinChain::Kept } else { TwinChain::Dropped })
        };
        let probe = |kept| {
            Ok(Probe { twin: twin(Some(kept))?, distance: Distance::new(case), comparison: Comparison::new(case) })
        };
        let mut probes = Dimension::ALL.into_iter().map(probe).collect::<Result<Vec<_>>>()?;
        let (mut coarse, mut now) = (twin(None)?, Interval::default());
        loop {
            for Probe { twin, distance, comparison } in &mut probes {
                let (Some(finer), Some(coarse)) = (twin, coarse.as_mut().filter(|twin| twin.is_due(now))) else {
                    continue;
                };
                distance.see(case, finer.state().observation);
                distance.compare(case, finer.state().observation, coarse.state().observation);
                comparison.add(case, [finer.state(), coarse.state()]);
                if watches_f && now.is_at_stop() {
                    let solvers = [finer, coarse].map(|Twin { case, solver, .. }| (&*case, solver.as_mut() as _));
                    comparison.add_snapshot(case, solvers)?;
                }
            }
            if now.time() >= case.t_end() || probes.iter().all(|probe| probe.twin.is_none()) {
                break;
            }
            listener.stepped()?;
            now = now.advanced(&case.numerics);
            for slot in probes.iter_mut().map(|probe| &mut probe.twin).chain([&mut coarse]) {
                if let Some(twin) = slot.take_if(|twin| twin.is_due(now)) {
                    *slot = twin.follow(now)?;
                }
            }
        }
        let (are_all_lost, unseen) =
            (probes.iter().all(|probe| probe.twin.is_none()), self.unseen_until(f64::INFINITY));
        let part = |demand: Demand, Probe { twin, distance, comparison }: &Probe| {
            // If the coarsest blew up, the cause is in whichever direction saves it, or else in all.
            if coarse.is_none() {
                return f64::from(twin.is_some() || are_all_lost);
            }
            let Some((observable, strictness)) = demand.observable() else {
                return max_abs(self.errors_at(distance, f64::INFINITY));
            };
            self.calibration.in_quantity(observable, strictness).error(comparison.distance(
                case,
                observable,
                strictness,
                f64::INFINITY,
            ))
        };
        let parts = |demand| [0, 1, 2].map(|kept| part(demand, &probes[kept]).max(unseen[kept]));
        Ok(Demand::all(case).into_iter().map(parts).collect())
    }
}
