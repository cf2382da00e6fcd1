//! What a run says at its end, if its error is too large.

use super::settings::may_be_round_off;
use super::{ACCURATE, Convergence, Estimator};
use crate::case::needs::round_step;
use crate::case::{Case, Method};
use crate::engine::Backend;
use crate::simulation::plane;
use crate::simulation::resolution::longest_step;
use crate::simulation::warning::{Kind, Warnings};
use crate::text::short;

/// Chaos is blamed for the distance between two runs only if they agreed for this many periods of the plasma first.
const PERIODS: f64 = 3.0;

impl Estimator {
    pub fn warn(&self, case: &Case, backend: &Backend, warnings: &mut Warnings) {
        let error = self.error();
        if let Some(tol) = case.numerics.tol.filter(|&tol| error > tol) {
            warnings.raise(Kind::Tolerance, "numerics.tol", || {
                format!(
                    "the tolerance {tol:e} is out of reach, and the error is about {error:.1e}: the result holds to it up to t = {}. \
                     Lower --t-end, raise --tol, or start from a finer --grid",
                    short(self.holds_until(tol))
                )
            });
        }
        if error > ACCURATE {
            warnings.raise(Kind::Inaccurate, "numerics", || self.inaccuracy(case, backend));
        }
    }

    fn inaccuracy(&self, case: &Case, backend: &Backend) -> String {
        let (since, t) = (self.holds_until(ACCURATE), short(self.holds_until(ACCURATE)));
        let what = self.measure().name();
        let mut missed =
            ["the grid in x", "the grid in v", "the time step"].into_iter().zip(self.unseen_until(f64::INFINITY));
        let finding = if let Some((coarse, _)) = missed.find(|(_, share)| *share > ACCURATE) {
            format!("{coarse} misses a part of what the case gives, so {what} cannot be trusted from t = {t} on")
        } else if self.twin.is_none() {
            format!("a coarser twin of this run blew up, so {what} is vouched for to 1 % only up to t = {t}")
        } else {
            let percent = 100.0 * self.error();
            format!("the error of {what} is over 1 % of its peak from t = {t} on, and reaches about {percent:.1} %")
        };
        let may_be_chaos = self.convergence == Convergence::Filamented
            && since * case.scales.plasma_frequency > PERIODS * std::f64::consts::TAU;
        let doubt = if may_be_round_off(case, self.error(), self.noise().most) {
            ". It may be the round-off of f32, so first try --precision f64"
        } else if may_be_chaos {
            ". If finer settings only put that time off, the flow is chaotic, and later times hold only as statistics"
        } else {
            ""
        };
        format!("{finding}: {}{doubt}", self.remedy(case, backend))
    }

    /// Twice the resolution, in as many directions as fit.
    fn remedy(&self, case: &Case, backend: &Backend) -> String {
        let dt = short(round_step(0.5 * longest_step(case)));
        let Some(grids) = plane::finer_flags(case, backend) else {
            return format!("no finer grid fits, so try --dt {dt}, or lower --t-end");
        };
        if case.numerics.method == Method::Spectral {
            return format!("use {grids}");
        }
        let doubled = case.clone().restreamed(2.0, |_| true);
        let warm = doubled.species.iter().filter(|species| species.in_y.is_warm());
        let streams: String =
            warm.map(|species| format!(" --set {}={}", species.key("streams"), species.in_y.streams)).collect();
        let or = if case.numerics.tol.is_none() { ", or --tol 1e-2 to refine only what errs" } else { "" };
        format!("use {grids}{streams} --dt {dt}{or}")
    }
}
