//! What a run says at its end, if its error is too large.

use super::comparison::Strictness;
use super::demands::Demand;
use super::settings::may_be_round_off;
use super::{Convergence, Estimator, Mean};
use crate::case::needs::round_step;
use crate::case::shares::ACCURATE;
use crate::case::{Case, Method, REMAP_TOL};
use crate::engine::Backend;
use crate::grid::max_abs;
use crate::simulation::resolution::longest_step;
use crate::simulation::space;
use crate::simulation::warning::{Kind, Warnings};
use crate::text::{short, significant};

/// Chaos is blamed for the distance between two runs only if they agreed for this many periods of the plasma first.
const PERIODS: f64 = 3.0;

/// A warning names at most this many quantities.
const LISTED: usize = 3;

impl Estimator {
    /// `found` are the flags that the search foresees would meet the goal, if it has foreseen any.
    pub fn warn(&self, case: &Case, backend: &Backend, found: Option<&str>, warnings: &mut Warnings) {
        let over_tol =
            self.unmet(case, |demand| case.numerics.tol.filter(|_| demand.is_under_tol()).unwrap_or(f64::INFINITY));
        if let Some(&(demand, error)) = over_tol.first() {
            warnings.raise(Kind::Tolerance, "numerics.tol", || {
                format!(
                    "the tolerance {:e} is out of reach, and the error of {} is about {error:.1e}: the result holds to it up to t = {}. \
                     Lower --t-end, raise --tol, or start from a finer --grid",
                    demand.goal(case),
                    self.name_of(case, demand),
                    short(self.estimate(case).holds_until)
                )
            });
        }
        let inaccurate = self.unmet(case, |_| ACCURATE);
        if !inaccurate.is_empty() {
            warnings.raise(Kind::Inaccurate, "numerics", || {
                let remedy = found.map_or_else(|| remedy(case, backend), |flags| format!("use {flags}"));
                self.inaccuracy(case, &remedy, inaccurate)
            });
        }
    }

    /// The greatest few of `errors`, each with the size that summary.json gives it. `None` if there are none.
    fn listed(&self, case: &Case, mut errors: Vec<(Demand, f64)>) -> Option<String> {
        for (demand, error) in &mut errors {
            let in_summary = |(observable, _)| self.error_of(case, observable, Strictness::AllErrors, f64::INFINITY);
            *error = demand.observable().map_or(*error, in_summary).max(*error);
        }
        errors.sort_by(|(_, a), (_, b)| b.total_cmp(a));
        let item =
            |&(demand, error): &(Demand, f64)| format!("{} ({:.1} %)", self.name_of(case, demand), 100.0 * error);
        let items: Vec<String> = errors.iter().take(LISTED).map(item).collect();
        let rest = if errors.len() > LISTED { format!(" and {} more", errors.len() - LISTED) } else { String::new() };
        (!errors.is_empty()).then(|| items.join(", ") + &rest)
    }

    /// `unmet` are the errors that are over 1 %.
    fn inaccuracy(&self, case: &Case, remedy: &str, unmet: Vec<(Demand, f64)>) -> String {
        let error = max_abs(unmet.iter().map(|&(_, error)| error));
        let (measure, others): (Vec<_>, Vec<_>) = unmet.into_iter().partition(|&(demand, _)| demand == Demand::Measure);
        let leading = if measure.is_empty() { &others } else { &measure };
        let since = leading.iter().map(|&(demand, _)| self.holds_in(case, demand, ACCURATE)).fold(f64::MAX, f64::min);
        let since = since.max(case.numerics.steady_since.unwrap_or(0.0));
        let (t, what, others) = (short(since), self.measure().name(), self.listed(case, others));
        let mut missed =
            ["the grid in x", "the grid in v", "the time step"].into_iter().zip(self.unseen_until(f64::INFINITY));
        let is_echo = self.echo_in_e_pot(f64::INFINITY) >= self.error();
        let finding = if let Some((coarse, _)) = missed.find(|(_, share)| *share > ACCURATE) {
            format!("{coarse} misses a part of what the case gives, so {what} cannot be trusted from t = {t} on")
        } else if self.twin.is_none() {
            format!("a coarser twin of this run blew up, so {what} is vouched for to 1 % only up to t = {t}")
        } else if measure.is_empty() {
            format!("from t = {t} on, the error is over 1 % in {}", others.unwrap_or_default())
        } else if is_echo {
            format!(
                "the base has lost filaments that come back as an echo, so {what} cannot be trusted from t = {t} on"
            )
        } else {
            let also = others.map(|others| format!("; it is over 1 % in {others} too")).unwrap_or_default();
            format!(
                "the error of {what} is over 1 % of its peak from t = {t} on, and reaches about {:.1} %{also}",
                100.0 * self.error()
            )
        };
        let may_be_chaos = self.calibration.convergence != Convergence::Smooth
            && !(measure.is_empty() || is_echo)
            && since * case.scales.plasma_frequency > PERIODS * std::f64::consts::TAU;
        let doubt = if may_be_round_off(case, error, self.noise().most) {
            ". It may be the round-off of f32, so first try --precision f64".to_owned()
        } else if may_be_chaos {
            let statistics = "If finer settings only put that time off, the flow is chaotic, and later times hold only as statistics";
            format!(". {statistics}{}", self.statistics(case).unwrap_or_default())
        } else {
            String::new()
        };
        format!("{finding}: {remedy}{doubt}")
    }

    /// How well the run and its twin agree in the mean: of the reflectivity if there is a laser, and else of e_pot.
    fn statistics(&self, case: &Case) -> Option<String> {
        let means = self.late_means(case);
        let named = |name: &str| means.iter().find(|(known, _)| known == name);
        let (name, Mean { from, to, mean, error }) = named("reflectivity").or(named("e_pot"))?;
        // The mean is given to the digits of its error.
        let digits = ((2.0 + mean.abs().log10().floor() - error.log10().floor()) as usize).clamp(2, 8);
        let [from, to, mean, error] = [short(*from), short(*to), significant(*mean, digits), significant(*error, 2)];
        Some(format!(". From t = {from} to {to}, the mean {name} is {mean} ± {error}"))
    }
}

/// Twice the resolution, in as many directions as fit.
fn remedy(case: &Case, backend: &Backend) -> String {
    let dt = round_step(0.5 * longest_step(case));
    let Some(mut finer) = space::doubled(case, backend).map(|finer| finer.restreamed(2.0, |_| true)) else {
        return format!("no finer grid fits, so try --dt {}, or lower --t-end", short(dt));
    };
    if case.numerics.method == Method::Spectral {
        return format!("use {}", space::grid_flags(&finer));
    }
    finer.numerics.dt = dt;
    let or = if case.numerics.tol.is_none() { ", or --tol 1e-2 to refine only what errs" } else { "" };
    format!("use {}{or}", flags(&finer))
}

/// The flags that give the grids, the streams and the step of `case`.
pub fn flags(case: &Case) -> String {
    let warm = case.species.iter().filter(|species| species.in_y.is_warm());
    let streams: String =
        warm.map(|species| format!(" --set {}={}", species.key("streams"), species.in_y.streams)).collect();
    let remap_tol = case.numerics.remap_tol;
    let looser =
        if remap_tol > REMAP_TOL { format!(" --remap-tol {}", significant(remap_tol, 2)) } else { String::new() };
    format!("{}{streams} --dt {}{looser}", space::grid_flags(case), short(case.numerics.dt))
}
