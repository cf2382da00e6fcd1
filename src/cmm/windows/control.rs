//! The controller: from a window's measured errors to its length and its step grids.
//!
//! A window that fails is redone finer or shorter. If every remedy has been tried and the error is still there, it
//! comes from a kink, or from the base itself. The window is then accepted anyway, and so are later ones with as much
//! error, for as long as that error lasts. Every window that is kept with more than the tolerance is counted.

use serde::{Deserialize, Serialize};

use super::bounce::Halfway;
use super::defect::Defect;
use super::step_grid::first_cells;
use crate::case::{Case, Discretisation};
use crate::grid::{Grid, max_abs};
use crate::solver::{MOST_ACCEPTED, Shortfalls};

const FIRST_STEPS: usize = 64;
/// The kicks and the rows of all a window's steps are held in memory.
const MOST_STEPS: usize = 256;
/// A window grows until its errors are this share of what is allowed, if they go as this power of its length.
const AIM: f64 = 0.5;
const ORDER: f64 = 6.0;
/// In a window of fewer steps than this, one step more or less changes the error so much that no trend can be told.
const FEWEST_FOR_FORECAST: usize = 8;
/// A remedy has worked if it has divided the error by this. Half a window has half of any error, and there are two.
const PROGRESS: f64 = 2.5;
/// A node of the base costs a window as much as this many steps of a node of the step grid.
const REMAP_COST: usize = 4;

/// How a window is taken.
#[derive(Debug, Clone, PartialEq)]
pub struct Plan {
    pub steps: usize,
    /// The size of each kinetic species' step grid. All have the same cells in x.
    pub cells: Vec<[usize; 2]>,
}

/// The places of the two kinds of error, in the arrays that have both.
const WEAR: usize = 0;
const DEFECT: usize = 1;

/// What a window is judged by.
pub enum Finding<'a> {
    /// The greatest wear of a submap.
    Wear(f64),
    Defects(&'a [Defect]),
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Remedy {
    Shorter,
    FinerInX,
    /// For this species.
    FinerInV(usize),
}

#[derive(Debug, PartialEq)]
pub enum Decision {
    Keep,
    Redo(Plan),
}

/// What the controller carries from window to window.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Learnt {
    /// The steps that the next window may have, with their fraction.
    steps: f64,
    pub cells: Vec<[usize; 2]>,
    /// The wear and the defect that are allowed, over `remap_tol`.
    #[serde(rename = "borne")]
    allowed: [f64; 2],
    /// For each species, the greatest size of its waves.
    pub peaks: Vec<f64>,
    pub shortfalls: Shortfalls,
    last: Option<LastWindow>,
}

/// What the last window that was kept says of the next.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct LastWindow {
    /// Its error over what is allowed.
    used: f64,
    /// The bounce phase at which its wear would have been all that is allowed.
    most_phase: f64,
}

impl LastWindow {
    /// Whether the error, which has gone from this window's to `used`, has just passed [`AIM`], and would pass what is
    /// allowed if it rose by the same factor again.
    fn foretells_failure(self, used: f64) -> bool {
        self.used <= AIM && AIM < used && used <= 1.0 && used * used > self.used
    }
}

/// The last plan that failed after some progress, and what has been tried since.
struct Failure {
    kind: usize,
    plan: Plan,
    error: f64,
    tried: Vec<Remedy>,
}

pub struct Control {
    pub learnt: Learnt,
    pub tolerance: f64,
    /// The base of each kinetic species. No step grid is finer.
    bases: Vec<Grid>,
    steps_in_group: usize,
    /// Whether a window foretells the next. Between walls the wear does not follow the bounce phase, and diffusion acts
    /// ahead of its time, in stretches that are cut to a window's whole length. So no species may be on its grid.
    can_forecast: bool,
    failure: Option<Failure>,
    /// The wear and the defect of the window on trial.
    found: [f64; 2],
    too_long: Option<TooLong>,
}

/// The last try at this window that had to be shortened.
#[derive(Clone, Copy)]
struct TooLong {
    steps: f64,
    /// Its error over what is allowed.
    excess: f64,
}

impl Control {
    pub fn new(case: &Case) -> Self {
        let tolerance = case.numerics.remap_tol;
        let kinetic = case.species.iter().enumerate().filter(|(_, species)| species.discretisation.is_split());
        let (cells, bases): (_, Vec<Grid>) =
            kinetic.map(|(index, species)| (first_cells(case, index), species.base)).unzip();
        let steps_in_group = case.numerics.steps_in_group;
        let steps = (steps_in_group * if tolerance.is_infinite() { MOST_STEPS } else { FIRST_STEPS }) as f64;
        let learnt = Learnt {
            steps,
            cells,
            allowed: [1.0; 2],
            peaks: vec![0.0; bases.len()],
            shortfalls: Shortfalls::default(),
            last: None,
        };
        let can_forecast =
            !case.species.iter().any(|species| matches!(species.discretisation, Discretisation::OnGrid(_)));
        Self { learnt, tolerance, bases, steps_in_group, can_forecast, failure: None, found: [0.0; 2], too_long: None }
    }

    /// Whether `learnt` can be of this case.
    pub fn fits(&self, learnt: &Learnt) -> bool {
        let is_within = |(cells, base): (&[usize; 2], &Grid)| {
            cells[0] == learnt.cells[0][0]
                && cells.iter().zip(base.cells()).all(|(cells, most)| (4..=most).contains(cells))
        };
        [learnt.cells.len(), learnt.peaks.len()] == [self.bases.len(); 2]
            && learnt.cells.iter().zip(&self.bases).all(is_within)
    }

    /// The first plan for a window of at most `most` steps, with `left` to go to the next stop in equal windows.
    pub fn plan(&mut self, most: usize, left: usize) -> Plan {
        (self.failure, self.too_long) = (None, None);
        let [groups, in_stretch] =
            [most.min(self.learnt.steps as usize), left].map(|steps| (steps / self.steps_in_group).max(1));
        let steps = self.steps_in_group * in_stretch.div_ceil(in_stretch.div_ceil(groups));
        Plan { steps: steps.min(left), cells: self.learnt.cells.clone() }
    }

    /// When the first try at a window ends at its middle, which is where it would be cut if it failed.
    pub fn halfway(&self, plan: &Plan) -> Option<Halfway> {
        let steps = plan.steps.div_ceil(2).next_multiple_of(self.steps_in_group);
        self.learnt.last.map(|last| Halfway { steps, phase: last.most_phase })
    }

    /// Judges one finding of a window that followed `plan` with steps of `dt`.
    pub fn judge(&mut self, plan: &Plan, dt: f64, finding: Finding) -> Decision {
        let (kind, error) = match finding {
            Finding::Wear(wear) => (WEAR, wear),
            Finding::Defects(defects) => (DEFECT, max_abs(defects.iter().map(Defect::error))),
        };
        self.found[kind] = if error.is_finite() { error } else { f64::MAX };
        let error = self.found[kind] / self.tolerance;
        let is_stubborn = |failure: &Failure| failure.kind == kind && error > failure.error / PROGRESS;
        let mut failure = match self.failure.take_if(|failure| is_stubborn(failure)) {
            Some(failure) => failure,
            None if error <= self.learnt.allowed[kind] => {
                self.failure.take_if(|failure| failure.kind == kind);
                return Decision::Keep;
            }
            None => Failure { kind, plan: plan.clone(), error, tried: Vec::new() },
        };
        self.failure = None;
        if failure.error > MOST_ACCEPTED {
            (failure.plan, failure.error) = (plan.clone(), error);
        }
        // Each remedy is tried once. An error that is too great to accept gets the best one again and again.
        let is_acceptable = failure.error <= MOST_ACCEPTED;
        let remedies = self.remedies(plan, dt, &finding);
        let untried = remedies.iter().find(|remedy| !failure.tried.contains(remedy));
        if let Some(&remedy) = untried.or(remedies.first().filter(|_| !is_acceptable)) {
            failure.tried.push(remedy);
            self.failure = Some(failure);
            if remedy == Remedy::Shorter {
                self.too_long = Some(TooLong { steps: plan.steps as f64, excess: error / self.learnt.allowed[kind] });
            }
            return Decision::Redo(self.remedied(plan, remedy));
        }
        if !is_acceptable || failure.tried.is_empty() {
            return Decision::Keep;
        }
        // No remedy has helped, so go back to the cheapest plan that had this error, and allow the error.
        self.learnt.allowed[kind] = failure.error / AIM;
        self.too_long = None;
        if failure.plan == *plan { Decision::Keep } else { Decision::Redo(failure.plan) }
    }

    /// The remedies that are possible, most promising first.
    fn remedies(&self, plan: &Plan, dt: f64, finding: &Finding) -> Vec<Remedy> {
        let shorter = (plan.steps > 1).then_some(Remedy::Shorter);
        let Finding::Defects(defects) = finding else { return shorter.into_iter().collect() };
        let worst = (0..defects.len()).max_by(|&a, &b| defects[a].error().total_cmp(&defects[b].error())).unwrap_or(0);
        let (base, grid) = (self.bases[worst], self.bases[worst].with_cells(plan.cells[worst]));
        let in_x = (grid.x != base.x).then_some(Remedy::FinerInX);
        let in_v = (grid.v != base.v).then_some(Remedy::FinerInV(worst));
        // A wave has k·Δx radians a cell in x, and winds up to k·t·Δv in v.
        let is_wound = plan.steps as f64 * dt * grid.v.step() > grid.x.step();
        let [first, second] =
            if is_wound || defects[worst].means > defects[worst].waves { [in_v, in_x] } else { [in_x, in_v] };
        // Twice the nodes double the cost of the steps, and half the window doubles that of the remaps.
        let is_finer_cheaper = plan.steps * grid.nodes() < REMAP_COST * base.nodes();
        let order = if is_finer_cheaper { [first, second, shorter] } else { [shorter, first, second] };
        order.into_iter().flatten().collect()
    }

    fn remedied(&self, plan: &Plan, remedy: Remedy) -> Plan {
        let mut plan = plan.clone();
        let mut double = |species: usize, axis: usize| {
            plan.cells[species][axis] = (2 * plan.cells[species][axis]).min(self.bases[species].cells()[axis]);
        };
        match remedy {
            Remedy::FinerInX => (0..self.bases.len()).for_each(|species| double(species, 0)),
            Remedy::FinerInV(species) => double(species, 1),
            Remedy::Shorter => plan.steps = plan.steps.div_ceil(2),
        }
        plan
    }

    /// Learns from the window that is kept, in which trapped particles turned by `bounce_phase`.
    pub fn keep(&mut self, plan: &Plan, defects: &[Defect], bounce_phase: f64) {
        let (learnt, errors) = (&mut self.learnt, self.found.map(|error| error / self.tolerance));
        let Shortfalls { wear, defect } = &mut learnt.shortfalls;
        for (shortfall, error) in
            [wear, defect].into_iter().zip(self.found).filter(|(_, error)| *error > self.tolerance)
        {
            (shortfall.windows, shortfall.worst) = (shortfall.windows + 1, shortfall.worst.max(error));
        }
        let used = max_abs([WEAR, DEFECT].map(|kind| errors[kind] / learnt.allowed[kind]));
        let (steps, room) = (plan.steps as f64, (AIM / used).max(1.0));
        let next = match (self.too_long, learnt.last) {
            // Two lengths have been tried, so the power is known.
            (Some(TooLong { steps: longer, excess }), _) => {
                let share = room.ln() / (excess / used).ln();
                if share > 0.0 { steps * (longer / steps).powf(share.min(1.0)) } else { steps }
            }
            // If the error rises by as great a factor again, a window of this length will just meet the aim.
            (None, Some(last)) if plan.steps >= FEWEST_FOR_FORECAST && last.foretells_failure(used) => {
                steps * (AIM * last.used / (used * used)).powf(1.0 / ORDER).max(0.5)
            }
            // A window that a stop has cut short says nothing against longer ones.
            (None, _) => (steps * room.powf(1.0 / ORDER).min(2.0)).ceil().max(learnt.steps),
        };
        // Under a radian nothing is trapped, and the wear has other causes.
        let most_phase = (bounce_phase * (learnt.allowed[WEAR] / errors[WEAR]).powf(1.0 / ORDER)).max(1.0);
        // A checkpoint holds no infinity.
        learnt.last =
            self.can_forecast.then_some(LastWindow { used: used.min(f64::MAX), most_phase: most_phase.min(f64::MAX) });
        learnt.steps = next.min((MOST_STEPS * self.steps_in_group) as f64);
        learnt.cells.clone_from(&plan.cells);
        // An allowance that is no longer needed falls back towards one, by at most a factor AIM a window.
        for (allowed, error) in learnt.allowed.iter_mut().zip(errors) {
            *allowed = allowed.min((error / (AIM * AIM)).max(AIM * *allowed)).max(1.0);
        }
        learnt.peaks.iter_mut().zip(defects).for_each(|(peak, defect)| *peak = peak.max(defect.size));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn control() -> Control {
        let case = Case::load("landau").unwrap();
        Control::new(&case)
    }

    /// Finds a window whose defect over the tolerance is `error`. Returns its plan, and the number of tries.
    fn window(control: &mut Control, error: impl Fn(&Plan) -> f64) -> (Plan, usize) {
        let mut plan = control.plan(usize::MAX, 1 << 20);
        for tries in 1..40 {
            let defects = [Defect { waves: error(&plan) * control.tolerance, ..Default::default() }];
            match control.judge(&plan, 0.1, Finding::Defects(&defects)) {
                Decision::Redo(other) => plan = other,
                Decision::Keep => {
                    control.keep(&plan, &defects, 0.0);
                    return (plan, tries);
                }
            }
        }
        panic!("no window passed")
    }

    #[test]
    fn windows_settle_at_the_length_that_the_tolerance_allows() {
        for longest in [3.0, 20.0, 150.0] {
            let mut control = control();
            let error = |plan: &Plan| (plan.steps as f64 / longest).powi(5);
            let windows: Vec<_> = (0..12).map(|_| window(&mut control, error)).collect();
            assert!(windows.iter().all(|(plan, _)| error(plan) <= 1.0), "{windows:?}");
            assert!(windows[8..].iter().all(|(plan, tries)| *tries == 1 && plan.steps as f64 > 0.6 * longest));
        }
    }

    #[test]
    fn a_window_is_shortened_before_it_fails_if_the_error_is_rising_fast() {
        let mut control = control();
        let error = |growth: f64| move |plan: &Plan| growth * (plan.steps as f64 / FIRST_STEPS as f64).powi(6);
        let windows = [0.5, 0.95, 1.8].map(|growth| window(&mut control, error(growth)));
        assert_eq!(windows.map(|(plan, tries)| (plan.steps, tries)), [(64, 1), (64, 1), (51, 1)]);
    }

    #[test]
    fn no_window_ends_early_between_walls_or_with_diffusion() {
        for (name, may_end_early) in [("landau", true), ("sheath", false), ("driven_wave", false)] {
            let mut control = Control::new(&Case::load(name).unwrap());
            let (plan, _) = window(&mut control, |_| 0.1);
            assert_eq!(control.halfway(&plan).is_some(), may_end_early, "{name}");
        }
    }

    #[test]
    fn an_error_that_wavers_under_the_tolerance_whatever_the_length_leaves_the_length_alone() {
        let mut control = control();
        for error in [0.6, 0.95].repeat(10) {
            assert_eq!(window(&mut control, |_| error).0.steps, FIRST_STEPS);
        }
    }

    #[test]
    fn an_error_of_the_step_grid_is_mended_along_the_axis_that_has_it() {
        for axis in [0, 1] {
            let mut control = control();
            let first = control.learnt.cells[0][axis];
            let (plan, _) = window(&mut control, |plan| if plan.cells[0][axis] > first { 0.1 } else { 50.0 });
            assert_eq!(plan.cells[0][axis], 2 * first);
        }
    }

    #[test]
    fn an_error_that_nothing_mends_is_accepted_only_while_it_lasts() {
        let mut control = control();
        let first = control.plan(usize::MAX, 1 << 20);
        assert_eq!(window(&mut control, |_| 20.0).0, first);
        assert_eq!(window(&mut control, |_| 20.0).1, 1);
        (0..10).for_each(|_| drop(window(&mut control, |_| 0.1)));
        assert!(window(&mut control, |_| 2.0).1 > 1);
    }

    #[test]
    fn a_window_that_nothing_mends_is_counted_with_its_error() {
        for (excess, expected) in
            [(0.5, (0, 0.0)), (20.0, (2, 20.0 * 1e-4)), (1e4, (2, 1.0)), (f64::NAN, (2, f64::MAX))]
        {
            let mut control = control();
            (0..2).for_each(|_| drop(window(&mut control, |_| excess)));
            let Shortfalls { wear, defect } = control.learnt.shortfalls;
            assert_eq!((wear.windows, (defect.windows, defect.worst)), (0, expected));
        }
    }

    #[test]
    fn a_defect_that_is_not_a_number_is_never_accepted() {
        let mut control = control();
        assert_eq!(window(&mut control, |plan| if plan.steps > 2 { f64::NAN } else { 0.5 }).0.steps, 2);
    }
}
