//! A checkpoint within a window has the window's start, and the times of its steps. Those are taken again on `resume`.

use serde::{Deserialize, Serialize};

use super::super::staged::Staged;
use super::control::Memory;
use super::walls::Strikes;
use super::{Open, Split, observe, streams};
use crate::error::Result;
use crate::physics::field::Field;
use crate::physics::light::Waves;
use crate::solver::{Lineage, MomentProfile, Saved, Solver, mismatch};

#[derive(Serialize, Deserialize)]
struct Scalars {
    start: f64,
    field: Field,
    /// From format 5 on. Only walls use it.
    strikes: Option<Strikes>,
    /// With light, from format 6 on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    light: Option<Waves>,
    /// Where the steps of the open window end, and how many of them have been given.
    window: Vec<f64>,
    given: usize,
    control: Memory,
    /// Their arrays come first, and then the fluids'.
    species: Vec<serde_json::Value>,
    fluids: Option<serde_json::Value>,
}

impl Split {
    pub(super) fn save_state(&mut self) -> Result<Saved> {
        let own: Vec<Saved> = self.species.iter_mut().map(|own| own.save()).collect::<Result<_>>()?;
        let (species, mut arrays): (_, Vec<_>) = own.into_iter().map(|saved| (saved.scalars, saved.arrays)).unzip();
        let fluids = self.stiff.as_ref().map(|stiff| &stiff.start.1);
        arrays.extend(fluids.map(|saved| saved.arrays.clone()));
        let (window, given) = self.open.as_ref().map(|open| (open.times.clone(), open.given)).unwrap_or_default();
        let scalars = Scalars {
            start: self.start.t,
            field: self.start.forces.field.clone(),
            strikes: Some(self.start.strikes.clone()),
            light: self.start.forces.radiation.as_ref().map(|radiation| radiation.waves.clone()),
            window,
            given,
            control: self.control.memory.clone(),
            species,
            fluids: fluids.map(|saved| saved.scalars.clone()),
        };
        Ok(Saved { scalars: serde_json::json!(scalars), arrays: arrays.into_iter().flatten().collect() })
    }

    pub(super) fn restore_state(&mut self, saved: Saved, lineages: Vec<Lineage>) -> Result<()> {
        if saved.scalars.get("control").is_none() {
            return self.take_over(saved, lineages);
        }
        let Scalars { start, field, strikes, light, window, given, control, species, fluids } =
            serde_json::from_value(saved.scalars).map_err(|_| mismatch())?;
        if [species.len(), lineages.len()] != [self.species.len(), self.streams.len()]
            || !self.control.fits(&control)
            || fluids.is_some() != self.stiff.is_some()
            || strikes.as_ref().is_some_and(|strikes| !strikes.fits(&self.species))
            || given >= window.len().max(1)
        {
            return Err(mismatch());
        }
        match (&mut self.start.forces.radiation, light) {
            (Some(radiation), Some(waves)) if waves.fits(&radiation.x) => radiation.restore(waves),
            (None, None) => {}
            _ => return Err(mismatch()),
        }
        let mut arrays = saved.arrays.into_iter();
        let each = self.species.iter_mut().zip(species);
        let profiles = each
            .map(|(own, scalars)| own.restore(scalars, &mut arrays, lineages[own.spec.stream.index].clone()))
            .collect::<Result<_>>()?;
        self.start.forces.field.collected = field.collected;
        strikes.into_iter().for_each(|strikes| self.start.strikes = strikes);
        self.begin_at(
            start,
            profiles,
            Saved { scalars: fluids.unwrap_or_default(), arrays: arrays.collect() },
            lineages,
        )?;
        (self.start.forces.field, self.control.memory) = (field, control);
        if given > 0 {
            let mut open = Open { times: window, given, outcome: None };
            let outcome = self.outcome(&mut open)?;
            self.observation.clone_from(&outcome.rows[given - 1]);
            self.open = Some(Open { outcome: Some(outcome), ..open });
        }
        Ok(())
    }

    /// Goes on from a checkpoint of format 1 or 2, which a staged scheme wrote. Its last submap is sealed as it is.
    fn take_over(&mut self, saved: Saved, lineages: Vec<Lineage>) -> Result<()> {
        let mut case = self.case.clone();
        case.numerics.stepping = crate::case::Stepping::InStages;
        let mut staged = Staged::new(&case.discretised_as(&self.case), &self.backend)?;
        staged.restore(saved.clone(), lineages.clone())?;
        let (t, caught_up) = (staged.observation().t, staged.lineages()?);
        let mut profiles = Vec::new();
        for own in &mut self.species {
            // At t = 0 there is nothing to take.
            let Some(f) = staged.smooth(own.spec.index)? else { return Ok(()) };
            profiles.push(own.adopt(f, caught_up[own.spec.index].clone())?);
        }
        self.begin_at(t, profiles, saved, lineages)
    }

    /// The bases have been restored, and have `profiles`.
    fn begin_at(&mut self, t: f64, profiles: Vec<MomentProfile>, fluids: Saved, lineages: Vec<Lineage>) -> Result<()> {
        if let Some(stiff) = &mut self.stiff {
            stiff.solver.restore(fluids, lineages)?;
            stiff.seal()?;
        }
        self.start.t = t;
        let seen = observe(t, &self.species, profiles, self.stiff.as_ref(), &mut self.start.forces)?;
        self.observation = streams::summed(&self.streams, seen);
        Ok(())
    }
}
