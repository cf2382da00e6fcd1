//! What a run says at its end, if its error is too large.

use super::settings::{may_be_round_off, refined};
use super::{ACCURATE, Convergence, Gauge};
use crate::case::needs::round_step;
use crate::case::{Case, Method};
use crate::engine::device::Backend;
use crate::simulation::sizes;
use crate::simulation::warning::{Kind, Warnings};
use crate::text::{short, size_text};

/// The time since which two runs differ is chaos's doing only if they agreed for this many periods of the plasma first.
const PERIODS: f64 = 3.0;

impl Gauge {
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
        let missed =
            ["the grid in x", "the grid in v", "the time step"].into_iter().zip(self.unseen_until(f64::INFINITY));
        let finding = match missed.into_iter().find(|(_, share)| *share > ACCURATE) {
            Some((coarse, _)) => {
                format!("{coarse} misses a part of what the case gives, so {what} cannot be trusted from t = {t} on")
            }
            None if self.twin.is_none() => {
                format!("a coarser twin of this run blew up, so {what} is vouched for to 1 % only up to t = {t}")
            }
            None => format!(
                "the error of {what} is over 1 % of its peak from t = {t} on, and reaches about {:.1} %",
                100.0 * self.error()
            ),
        };
        let may_be_chaos = self.convergence == Convergence::Filamented
            && since * case.scales.plasma_frequency > PERIODS * std::f64::consts::TAU;
        let doubt = if may_be_round_off(case, self.error(), self.noise()[1]) {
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
        let finer = |[x, v]: [f64; 2]| match case.numerics.method {
            Method::Spectral => case.clone().rescaled([1.0; 2], [x, v], [1.0; 2]),
            Method::Cmm => refined(case, [x, v, 1.0]),
        };
        let fitting = [[2.0, 2.0], [1.0, 2.0], [2.0, 1.0]]
            .into_iter()
            .map(finer)
            .find(|finer| backend.check_fits(sizes(finer)).is_ok());
        let dt = short(round_step(0.5 * case.numerics.dt.min(case.numerics.snapshot_every).min(case.t_end())));
        match fitting.map(|finer| finer.numerics) {
            None => format!("no finer grid fits, so try --dt {dt}, or lower --t-end"),
            Some(finer) if finer.method == Method::Spectral => format!("use --sample {}", size_text(finer.sample)),
            Some(finer) => {
                let [grid, sample, base] = [finer.grid, finer.sample, finer.base].map(size_text);
                let or = if case.numerics.tol.is_none() { ", or --tol 1e-2 to refine only what errs" } else { "" };
                let more = case.clone().restreamed(2.0, |_| true);
                let warm = more.species.iter().filter(|own| own.in_y.is_warm());
                let streams: String =
                    warm.map(|own| format!(" --set {}={}", own.key("streams"), own.in_y.streams)).collect();
                format!("use --grid {grid} --sample {sample} --set numerics.base={base}{streams} --dt {dt}{or}")
            }
        }
    }
}
