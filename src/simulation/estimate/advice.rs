//! What a run says at its end, if its error is too large.

use super::errors::Scope;
use super::settings::{goal, may_be_round_off};
use super::{ACCURATE, Convergence, Estimator, Mean};
use crate::case::needs::round_step;
use crate::case::{Case, Method, Observable};
use crate::engine::Backend;
use crate::grid::max_abs;
use crate::simulation::plane;
use crate::simulation::resolution::longest_step;
use crate::simulation::warning::{Kind, Warnings};
use crate::text::{short, significant};

/// Chaos is blamed for the distance between two runs only if they agreed for this many periods of the plasma first.
const PERIODS: f64 = 3.0;

/// A warning names at most this many quantities.
const LISTED: usize = 3;

/// The first few of `errors`, each with its size. `None` if there are none.
fn listed(case: &Case, errors: &[(Observable, f64)]) -> Option<String> {
    let item = |&(observable, error): &(Observable, f64)| format!("{} ({:.1} %)", observable.name(case), 100.0 * error);
    let items: Vec<String> = errors.iter().take(LISTED).map(item).collect();
    let rest = if errors.len() > LISTED { format!(" and {} more", errors.len() - LISTED) } else { String::new() };
    (!errors.is_empty()).then(|| items.join(", ") + &rest)
}

impl Estimator {
    pub fn warn(&self, case: &Case, backend: &Backend, warnings: &mut Warnings) {
        if let Some(tol) = case.numerics.tol.filter(|&tol| self.worst_in(case, Scope::Asked) > tol) {
            warnings.raise(Kind::Tolerance, "numerics.tol", || {
                format!(
                    "the tolerance {tol:e} is out of reach, with {}: the result holds to it up to t = {}. \
                     Lower --t-end, raise --tol, or start from a finer --grid",
                    self.failing(case),
                    short(self.estimate(case).holds_until)
                )
            });
        }
        let inaccurate = self.over(case, |observable| Scope::Guarded.goal(case, observable).map(|_| ACCURATE));
        if self.error() > ACCURATE || !inaccurate.is_empty() {
            warnings.raise(Kind::Inaccurate, "numerics", || self.inaccuracy(case, backend, &inaccurate));
        }
    }

    /// The quantities whose errors are over their `bound`, with those errors. The greatest comes first.
    fn over(&self, case: &Case, bound: impl Fn(Observable) -> Option<f64>) -> Vec<(Observable, f64)> {
        let errors = case
            .observables()
            .into_iter()
            .map(|observable| (observable, self.error_of(case, observable, f64::INFINITY)));
        let mut over: Vec<_> =
            errors.filter(|&(observable, error)| bound(observable).is_some_and(|bound| error > bound)).collect();
        over.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        over
    }

    /// An error that is over its goal: the measure's, or else a watched quantity's, or else another's.
    pub(super) fn failing(&self, case: &Case) -> String {
        let mut others =
            Scope::ALL.into_iter().flat_map(|scope| self.over(case, |observable| scope.goal(case, observable)));
        let (name, error) = match others.next().filter(|_| self.error() <= goal(case)) {
            Some((observable, error)) => (observable.name(case), error),
            None => (self.measure().name().to_owned(), self.error()),
        };
        format!("an error of about {error:.1e} in {name}")
    }

    /// `others` are the quantities beside the measure that are over 1 %.
    fn inaccuracy(&self, case: &Case, backend: &Backend, others: &[(Observable, f64)]) -> String {
        let since_others = others.iter().map(|&(observable, _)| self.holds_in(case, observable, ACCURATE));
        let is_measure_off = self.error() > ACCURATE;
        let since = if is_measure_off { self.holds_until(ACCURATE) } else { since_others.fold(f64::MAX, f64::min) };
        let (t, what) = (short(since), self.measure().name());
        let mut missed =
            ["the grid in x", "the grid in v", "the time step"].into_iter().zip(self.unseen_until(f64::INFINITY));
        let finding = if let Some((coarse, _)) = missed.find(|(_, share)| *share > ACCURATE) {
            format!("{coarse} misses a part of what the case gives, so {what} cannot be trusted from t = {t} on")
        } else if self.twin.is_none() {
            format!("a coarser twin of this run blew up, so {what} is vouched for to 1 % only up to t = {t}")
        } else if is_measure_off && self.calibration.error(self.echo_in_e_pot(self.tally.t)) >= self.error() {
            format!(
                "the base may have lost filaments that come back as an echo, so {what} cannot be trusted from t = {t} on"
            )
        } else if is_measure_off {
            let (percent, also) = (
                100.0 * self.error(),
                listed(case, others).map(|list| format!(", and the errors of {list} are over 1 % too")),
            );
            format!(
                "the error of {what} is over 1 % of its peak from t = {t} on, and reaches about {percent:.1} %{}",
                also.unwrap_or_default()
            )
        } else {
            format!("from t = {t} on, the error is over 1 % in {}", listed(case, others).unwrap_or_default())
        };
        let may_be_chaos = self.calibration.convergence != Convergence::Smooth
            && since * case.scales.plasma_frequency > PERIODS * std::f64::consts::TAU;
        let error = max_abs(others.iter().map(|&(_, error)| error).chain([self.error()]));
        let doubt = if may_be_round_off(case, error, self.noise().most) {
            ". It may be the round-off of f32, so first try --precision f64".to_owned()
        } else if may_be_chaos && is_measure_off {
            let statistics = "If finer settings only put that time off, the flow is chaotic, and later times hold only as statistics";
            format!(". {statistics}{}", self.statistics(case).unwrap_or_default())
        } else {
            String::new()
        };
        format!("{finding}: {}{doubt}", self.remedy(case, backend))
    }

    /// How well the run and its twin agree in the mean: of the reflectivity if there is a laser, and else of e_pot.
    fn statistics(&self, case: &Case) -> Option<String> {
        let means = self.late_means(case);
        let named = |name: &str| means.iter().find(|(known, _)| known == name);
        let (name, Mean { from, to, mean, error }) = named("reflectivity").or(named("e_pot"))?;
        let [from, to, mean, error] = [short(*from), short(*to), significant(*mean, 3), significant(*error, 2)];
        Some(format!(". From t = {from} to {to}, the mean {name} is {mean} ± {error}"))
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
