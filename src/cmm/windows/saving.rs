//! A checkpoint within a window has the window's start, and the times of its steps. Those are taken again on `resume`.

use serde::{Deserialize, Serialize};

use super::control::Learnt;
use super::flow::Motion;
use super::streams::summed;
use super::walls::Strikes;
use super::{Window, Windows, observe};
use crate::cmm::integrators::SavedLevels;
use crate::cmm::species::Distribution;
use crate::error::Result;
use crate::physics::{Field, Waves};
use crate::solver::{Lineage, MomentProfile, Opaque, Saved, Solver, mismatch};

#[derive(Serialize, Deserialize)]
struct SavedWindow {
    start: f64,
    field: Field,
    strikes: Strikes,
    #[serde(skip_serializing_if = "Option::is_none")]
    light: Option<Waves>,
    /// Where the steps of the open window end, and how many of them have been given.
    window: Vec<f64>,
    given: usize,
    control: Learnt,
    /// The streams that the splitting moves. Their arrays come first, and then those of the fluids' integrator.
    species: Vec<Opaque>,
    #[serde(rename = "fluids")]
    levels: Option<SavedLevels>,
}

impl Windows {
    pub(super) fn save_start(&mut self) -> Result<Saved> {
        let (mut species, mut arrays, mut for_integrator) = (Vec::new(), Vec::new(), Vec::new());
        for flow in &mut self.flows {
            let mut saved = flow.distribution().save()?;
            if let Motion::Split(_) = flow.motion() {
                species.push(saved.scalars.take());
                arrays.append(&mut saved.arrays);
            }
            for_integrator.push(saved);
        }
        let start = &self.start;
        let (levels, of_fluids) = start.integrator.as_ref().map(|integrator| integrator.save(for_integrator)).unzip();
        arrays.extend(of_fluids.into_iter().flatten());
        let (window, given) = self.window.as_ref().map(|open| (open.times.clone(), open.given)).unwrap_or_default();
        let scalars = SavedWindow {
            start: start.t,
            field: start.forces.field.clone(),
            strikes: start.strikes.clone(),
            light: start.forces.radiation.as_ref().map(|radiation| radiation.waves.clone()),
            window,
            given,
            control: self.control.learnt.clone(),
            species,
            levels,
        };
        Ok(Saved::new(&scalars, arrays))
    }

    pub(super) fn restore_start(&mut self, saved: Saved, lineages: Vec<Lineage>) -> Result<()> {
        let (SavedWindow { start, field, strikes, light, window, given, control, species, levels }, mut arrays) =
            saved.open()?;
        let (streams, fluids) = Motion::sort(&mut self.flows);
        if [species.len(), lineages.len()] != [streams.len(), self.streams.len()]
            || !self.control.fits(&control)
            || !strikes.fits(streams.len())
            || given >= window.len().max(1)
        {
            return Err(mismatch());
        }
        let mut profiles = Vec::new();
        for (stream, scalars) in streams.into_iter().zip(species) {
            stream.restore(scalars, &mut arrays, lineages[stream.spec.stream.index].clone())?;
            profiles.push(stream.profile()?);
        }
        for fluid in fluids {
            fluid.restore(Opaque::Null, &mut arrays, lineages[fluid.spec.stream.index].clone())?;
        }
        match (&mut self.start.integrator, levels) {
            (Some(integrator), Some(levels)) => integrator.restore(&levels, &mut arrays)?,
            (None, None) => {}
            _ => return Err(mismatch()),
        }
        match (&mut self.start.forces.radiation, light) {
            (Some(radiation), Some(waves)) if waves.fits(&radiation.x) => radiation.restore(waves),
            (None, None) => {}
            _ => return Err(mismatch()),
        }
        self.start.strikes = strikes;
        self.start.forces.field.collected = field.collected;
        self.begin_at(start, profiles)?;
        // The next solution of the field starts from the one that the step grids made, and not from the bases'.
        self.start.forces.field = field;
        self.control.learnt = control;
        if given > 0 {
            let mut window = Window { times: window, given, passage: None };
            let passage = self.passage(&mut window)?;
            self.observation = summed(&self.streams, passage.rows[given - 1].clone());
            self.window = Some(Window { passage: Some(passage), ..window });
        }
        Ok(())
    }

    /// Goes on from the state of the paper's solver, which has the same species on the same grids.
    pub fn take_over(&mut self, paper: &mut dyn Solver) -> Result<()> {
        let (t, lineages) = (paper.observation().t, paper.lineages()?);
        if t == 0.0 {
            return Ok(());
        }
        let (levels, mut arrays) = paper.save()?.open::<SavedLevels>()?;
        let mut profiles = Vec::new();
        for (index, (flow, lineage)) in self.flows.iter_mut().zip(lineages).enumerate() {
            match flow.motion() {
                Motion::Split(stream) => {
                    arrays.0.by_ref().take(levels.arrays[index]).for_each(drop);
                    profiles.push(stream.adopt(paper.smooth(index)?.ok_or_else(mismatch)?, lineage)?);
                }
                Motion::Implicit(fluid) => fluid.restore(Opaque::Null, &mut arrays, lineage)?,
            }
        }
        self.start.integrator.iter_mut().try_for_each(|integrator| integrator.restore(&levels, &mut arrays))?;
        self.begin_at(t, profiles)
    }

    /// Starts the next window at the time `t` that the flows were restored to. `profiles` are the kinetic streams'.
    fn begin_at(&mut self, t: f64, mut profiles: Vec<MomentProfile>) -> Result<()> {
        self.start.t = t;
        self.start.add_fluids(&mut profiles);
        self.observation = observe(&mut self.flows, profiles, &mut self.start)?;
        Ok(())
    }
}
