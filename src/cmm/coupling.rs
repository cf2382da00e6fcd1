//! What the species share: from their moments to the field.

use super::flow::Flow;
use super::force::Force;
use super::level::{Equilibrium, Level, cubics, resample};
use crate::case::Case;
use crate::engine::Layout;
use crate::formula::Formula;
use crate::grid::{Axis, max_abs};
use crate::poisson::Poisson;
use crate::solver::{Bulk, Moments, Observation, Profile, charge_density};

pub struct Coupling {
    /// The x axes of the moments and of the map.
    pub x: Axis,
    map_x: Axis,
    charges: Vec<f64>,
    pub has_field: bool,
    drive: Option<Formula>,
    poisson: Poisson,
}

impl Coupling {
    pub fn new(case: &Case, layout: &Layout) -> Self {
        let (x, charges) = (layout.sample.x, case.species.iter().map(|species| species.charge).collect());
        Self {
            x,
            map_x: layout.map.x,
            charges,
            has_field: case.has_field,
            drive: case.drive.clone(),
            poisson: Poisson::new(x),
        }
    }

    pub fn force<'a>(&'a self, history: &'a [Level], stages: &'a [Level], dt: f64) -> Force<'a> {
        Force::new(history, stages, dt, self.drive.as_ref(), self.map_x)
    }

    /// About the strongest field in the step of `dt` after `now`.
    pub fn strongest_field(&self, now: &Level, dt: f64) -> f64 {
        let drives = self
            .drive
            .iter()
            .flat_map(|drive| [0.0, 0.5, 1.0].map(|part| drive.along_x(&self.map_x, now.t + part * dt)));
        max_abs(now.field.iter().copied()) + max_abs(drives.flatten())
    }

    pub fn level(&self, t: f64, moments: Vec<Moments>, flows: &[Flow]) -> Level {
        let (field, wavenumber) = self.poisson.solve(&charge_density(self.charges.iter().copied().zip(&moments)));
        let field = if self.has_field { field } else { vec![0.0; self.x.nodes()] };
        let equilibrium =
            |(flow, moments): (&Flow, _)| flow.kn.is_finite().then(|| Equilibrium::new(moments, &flow.layout));
        let equilibria = flows.iter().zip(&moments).map(equilibrium).collect();
        Level {
            t,
            moments,
            equilibria,
            field_cubics: cubics(&self.map_x, &resample(&self.x, &field, &self.map_x), false),
            field,
            wavenumber,
        }
    }

    pub fn observe(&self, level: &Level, bulks: impl Iterator<Item = Bulk>, flows: &[Flow]) -> Observation {
        let species =
            level.moments.iter().zip(bulks).map(|(moments, bulk)| Profile { moments: moments.clone(), bulk }).collect();
        Observation {
            t: level.t,
            x: self.x,
            species,
            field: level.field.clone(),
            submaps: flows.iter().map(Flow::submaps).sum(),
        }
    }
}
