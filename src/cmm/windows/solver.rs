//! Windows as a [`Solver`]: a window's rows are handed out one step at a time.

use super::streams::summed;
use super::{Window, Windows, observe};
use crate::case::Scheme;
use crate::error::Result;
use crate::grid::{Frame, Samples};
use crate::physics::sum_of_shares;
use crate::schedule::Interval;
use crate::solver::{Approval, Lineage, Observation, Saved, Shortfalls, Solver};

impl Windows {
    /// The window whose next row is at the time of `to`. `resume` may have changed the steps of a window that is open,
    /// and then that window ends where it is.
    fn window_to(&mut self, to: Interval) -> Result<Window> {
        if let Some(mut window) = self.window.take() {
            let rest = &window.times[window.given..];
            if to.coming().take(rest.len()).eq(rest.iter().copied()) {
                return Ok(window);
            } else if window.given > 0 {
                window.times.truncate(window.given);
                let passage = self.passage(&mut Window { passage: None, ..window })?;
                self.seal(passage)?;
            }
        }
        self.open_window(to)
    }
}

impl Solver for Windows {
    fn observation(&self) -> &Observation {
        &self.observation
    }

    fn step(&mut self, to: Interval, approve: Approval) -> Result<()> {
        let mut window = self.window_to(to)?;
        let passage = self.passage(&mut window)?;
        let row = summed(&self.streams, passage.rows[window.given].clone());
        let approval = approve(&row);
        if approval.is_ok() {
            self.observation = row;
            window.given += 1;
        }
        self.check = None;
        if window.given < window.times.len() {
            self.window = Some(Window { passage: Some(passage), ..window });
            return approval;
        }
        if passage.endings.iter().any(|ending| ending.check.is_some()) {
            let profiles = passage.endings.iter().map(|ending| ending.profile.clone()).collect();
            self.check = Some(observe(&mut self.flows, profiles, &mut passage.end.clone())?);
        }
        self.seal(passage)
    }

    fn check(&self) -> Option<&Observation> {
        self.check.as_ref()
    }

    fn shortfalls(&self) -> Shortfalls {
        self.control.learnt.shortfalls
    }

    /// Within a window, the flows are at its end. So its steps are taken again, as far as the present.
    fn sample(&mut self, species: usize, frames: &[Frame]) -> Result<Vec<f64>> {
        let mut times = Vec::new();
        if let Some(window) = &mut self.window {
            times = window.times[..window.given].to_vec();
            window.passage = None;
        }
        if times.is_empty() { self.rewind() } else { self.retake(&times).map(drop) }?;
        let t = self.observation.t;
        let flows = self.streams.iter().zip(&mut self.flows).filter(|(stream, _)| stream.species == species);
        let f = sum_of_shares(flows.map(|(stream, flow)| Ok((stream.share, flow.distribution().sample(t, frames)?))))?;
        Ok(f.unwrap_or_default())
    }

    fn smooth(&mut self, species: usize) -> Result<Option<Samples>> {
        if self.window.is_some() {
            return Ok(None);
        }
        let mut frame = None;
        let flows = self.streams.iter().zip(&mut self.flows);
        let flows = flows.filter(|(stream, _)| stream.species == species && self.observation.t > 0.0);
        let bases = flows.filter_map(|(stream, flow)| {
            let base = flow.distribution().smooth().transpose()?;
            Some(base.inspect(|base| frame = Some(base.frame)).map(|base| (stream.share, base.values)))
        });
        let values = sum_of_shares(bases)?;
        Ok(frame.zip(values).map(|(frame, values)| Samples { frame, values }))
    }

    fn lineages(&mut self) -> Result<Vec<Lineage>> {
        self.flows.iter_mut().map(|flow| flow.distribution().lineage()).collect()
    }

    fn save(&mut self) -> Result<Saved> {
        self.save_start()
    }

    fn restore(&mut self, saved: Saved, lineages: Vec<Lineage>) -> Result<()> {
        self.restore_start(saved, lineages)
    }

    fn scheme(&self) -> &'static str {
        Scheme::Split.name()
    }
}
