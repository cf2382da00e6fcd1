//! The controller: from a window's measured errors to its length and its step grids.
//!
//! A window that fails is redone finer or shorter. If every remedy has been tried and the error is still there, it is
//! not the window's: it comes from a kink, or from the base itself. It is then borne for as long as it lasts.

use serde::{Deserialize, Serialize};

use super::super::wear::MOST_BORNE;
use super::defect::Defect;
use crate::case::Case;
use crate::grid::{Grid, max_abs};
use crate::physics::collisions::Form;

/// The steps of the first window, and the most of any, whose legs and rows are all held in memory.
const STEPS: [usize; 2] = [64, 256];
/// A window grows until its errors are this share of what is allowed, if they go as this power of its length.
const AIM: f64 = 0.5;
const ORDER: f64 = 6.0;
/// A remedy has worked if it has divided the error by this. Half a window has half of any error, and there are two.
const PROGRESS: f64 = 2.5;
/// A node of the base costs a window as much as this many steps of a node of the step grid.
const REMAP_COST: usize = 4;
/// A step grid starts with no fewer cells, if the map grid has as many. They cost less than a stage's work on the host.
const FIRST_CELLS: [usize; 2] = [64, 128];
/// It starts with at most this many radians a cell of the waves in f₀ and in what is given, which no check sees between nodes.
const FIRST_PHASE: f64 = 0.45;

/// How a window is taken.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Plan {
    pub steps: usize,
    /// Of each species' step grid. They have the same cells in x.
    pub cells: Vec<[usize; 2]>,
}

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
pub enum Verdict {
    Keep,
    Redo(Plan),
}

/// What it carries from window to window.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Memory {
    /// The steps that the next window may have, with their fraction.
    steps: f64,
    pub cells: Vec<[usize; 2]>,
    /// The wear and the defect that are allowed, over `remap_tol`.
    borne: [f64; 2],
    /// For each species, the greatest size of its waves.
    pub peaks: Vec<f64>,
}

/// The last plan that failed after some progress, and what has been tried since.
struct Failure {
    kind: usize,
    plan: Plan,
    error: f64,
    tried: Vec<Remedy>,
}

pub struct Control {
    pub memory: Memory,
    pub tolerance: f64,
    /// Of each species. No step grid is finer.
    bases: Vec<Grid>,
    failure: Option<Failure>,
    /// The wear and the defect of the window on trial, over `remap_tol`.
    errors: [f64; 2],
    /// The steps of the last try that was too long, and its error over what is allowed.
    too_long: Option<[f64; 2]>,
}

impl Control {
    pub fn new(case: &Case) -> Self {
        let carried = || case.species.iter().filter(|species| species.discretisation.is_split());
        let (scales, tolerance) = (&case.scales, case.numerics.remap_tol);
        // Without remaps the base is never looked at again, and with diffusion or walls there is no other grid.
        let is_whole = |species: &crate::case::Species| {
            tolerance.is_infinite()
                || case.numerics.stepping == crate::case::Stepping::OnBases
                || species.collisions.has(Form::Diffusion)
        };
        let ladder = |base: usize, least: usize| {
            let halves = std::iter::successors(Some(base), |cells| Some(cells.div_ceil(2)));
            halves.take_while(|&cells| cells >= least).last().unwrap_or(base)
        };
        let [map, base] = [case.numerics.grid[0], case.numerics.base[0]];
        // Fluids, and terms that jump, are given on the map grid.
        let needs_map =
            carried().count() < case.species.len() || scales.species.iter().any(|scales| scales.has_sharp_terms);
        let for_waves = (scales.wavenumber.max(scales.layer_wavenumber) * case.x.length / FIRST_PHASE) as usize;
        let in_x = if scales.has_jump || carried().any(|species| is_whole(species)) {
            base
        } else {
            ladder(base, for_waves.max(if needs_map { map } else { (map / 4).max(FIRST_CELLS[0].min(map)) }))
        };
        let cells = carried().map(|species| {
            let [map, base] = [species.map.v.cells, species.base.v.cells];
            [in_x, if is_whole(species) { base } else { ladder(base, (map / 2).max(FIRST_CELLS[1].min(map))) }]
        });
        let bases: Vec<Grid> = carried().map(|species| species.base).collect();
        let steps = STEPS[usize::from(tolerance.is_infinite())] as f64;
        let memory = Memory { steps, cells: cells.collect(), borne: [1.0; 2], peaks: vec![0.0; bases.len()] };
        Self { memory, tolerance, bases, failure: None, errors: [0.0; 2], too_long: None }
    }

    /// Whether `memory` can be of this case.
    pub fn fits(&self, memory: &Memory) -> bool {
        let is_within = |(cells, base): (&[usize; 2], &Grid)| {
            cells[0] == memory.cells[0][0]
                && cells.iter().zip(base.cells()).all(|(cells, most)| (4..=most).contains(cells))
        };
        [memory.cells.len(), memory.peaks.len()] == [self.bases.len(); 2]
            && memory.cells.iter().zip(&self.bases).all(is_within)
    }

    /// The first plan for a window of at most `most` steps, with `left` to go to the next stop in equal windows.
    pub fn plan(&mut self, most: usize, left: usize) -> Plan {
        (self.failure, self.too_long) = (None, None);
        let steps = (self.memory.steps as usize).min(most).max(1);
        Plan { steps: left.div_ceil(left.div_ceil(steps)), cells: self.memory.cells.clone() }
    }

    /// Judges one finding of a window that followed `plan` with steps of `dt`.
    pub fn judge(&mut self, plan: &Plan, dt: f64, finding: Finding) -> Verdict {
        let (kind, error) = match finding {
            Finding::Wear(wear) => (0, wear),
            Finding::Defects(defects) => (1, max_abs(defects.iter().map(Defect::error))),
        };
        let error = if error.is_nan() { f64::MAX } else { error } / self.tolerance;
        self.errors[kind] = error;
        let stubborn =
            self.failure.as_ref().is_some_and(|failure| failure.kind == kind && error > failure.error / PROGRESS);
        if !stubborn {
            if error <= self.memory.borne[kind] {
                self.failure.take_if(|failure| failure.kind == kind);
                return Verdict::Keep;
            }
            self.failure = Some(Failure { kind, plan: plan.clone(), error, tried: Vec::new() });
        }
        let remedies = self.remedies(plan, dt, &finding);
        let Some(failure) = &mut self.failure else { return Verdict::Keep };
        if failure.error > MOST_BORNE {
            (failure.plan, failure.error) = (plan.clone(), error);
        }
        let untried = remedies.iter().find(|remedy| !failure.tried.contains(remedy));
        let can_be_borne = failure.error <= MOST_BORNE;
        if let Some(&remedy) = untried.or(remedies.first().filter(|_| !can_be_borne)) {
            failure.tried.push(remedy);
            if remedy == Remedy::Shorter {
                self.too_long = Some([plan.steps as f64, error / self.memory.borne[kind]]);
            }
            return Verdict::Redo(self.remedied(plan, remedy));
        }
        let Some(failure) = self.failure.take().filter(|failure| can_be_borne && !failure.tried.is_empty()) else {
            return Verdict::Keep;
        };
        (self.memory.borne[kind], self.too_long) = (failure.error / AIM, None);
        if failure.plan == *plan { Verdict::Keep } else { Verdict::Redo(failure.plan) }
    }

    /// Those that are possible, most promising first.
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
        if is_finer_cheaper { [first, second, shorter] } else { [shorter, first, second] }
            .into_iter()
            .flatten()
            .collect()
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

    /// Learns from the window that was kept.
    pub fn kept(&mut self, plan: &Plan, defects: &[Defect]) {
        let memory = &mut self.memory;
        let used = max_abs([0, 1].map(|kind| self.errors[kind] / memory.borne[kind]));
        let (steps, room) = (plan.steps as f64, (AIM / used).max(1.0));
        let next = match self.too_long {
            // Two lengths have been tried, so the power is known.
            Some([longer, excess]) => {
                let share = room.ln() / (excess / used).ln();
                if share > 0.0 { steps * (longer / steps).powf(share.min(1.0)) } else { steps }
            }
            // A window that a stop has cut short says nothing against longer ones.
            None => (steps * room.powf(1.0 / ORDER).min(2.0)).ceil().max(memory.steps),
        };
        memory.steps = next.min(STEPS[1] as f64);
        memory.cells.clone_from(&plan.cells);
        for (borne, error) in memory.borne.iter_mut().zip(self.errors) {
            *borne = borne.min((error / (AIM * AIM)).max(AIM * *borne)).max(1.0);
        }
        memory.peaks.iter_mut().zip(defects).for_each(|(peak, defect)| *peak = peak.max(defect.size));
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
                Verdict::Redo(other) => plan = other,
                Verdict::Keep => {
                    control.kept(&plan, &defects);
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
    fn an_error_of_the_step_grid_is_mended_in_its_own_direction() {
        for axis in [0, 1] {
            let mut control = control();
            let first = control.memory.cells[0][axis];
            let (plan, _) = window(&mut control, |plan| if plan.cells[0][axis] > first { 0.1 } else { 50.0 });
            assert_eq!(plan.cells[0][axis], 2 * first);
        }
    }

    #[test]
    fn an_error_that_nothing_mends_is_borne_only_while_it_lasts() {
        let mut control = control();
        let first = control.plan(usize::MAX, 1 << 20);
        assert_eq!(window(&mut control, |_| 20.0).0, first);
        assert_eq!(window(&mut control, |_| 20.0).1, 1);
        (0..10).for_each(|_| drop(window(&mut control, |_| 0.1)));
        assert!(window(&mut control, |_| 2.0).1 > 1);
    }

    #[test]
    fn a_defect_that_is_not_a_number_is_never_borne() {
        let mut control = control();
        assert_eq!(window(&mut control, |plan| if plan.steps > 2 { f64::NAN } else { 0.5 }).0.steps, 2);
    }
}
