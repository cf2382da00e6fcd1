//! A staged scheme's part of a checkpoint: each species' own arrays, then the moments of each level, newest first.

use serde::{Deserialize, Serialize};

use super::extrapolation::CUBIC_LEVELS;
use super::schemes::Rule;
use super::staged::Staged;
use crate::engine::Values;
use crate::error::Result;
use crate::physics::Moments;
use crate::solver::{Casimirs, Lineage, MomentProfile, Saved, mismatch};

#[derive(Serialize, Deserialize)]
struct Scalars {
    times: Vec<f64>,
    species: Vec<serde_json::Value>,
    /// How many arrays each species has. Format 1 lacks it: there each has one, and levels lack the third moment.
    arrays: Option<Vec<usize>>,
    /// At the first of `times`.
    #[serde(default, rename = "bulks")]
    casimirs: Vec<Casimirs>,
}

impl Staged {
    pub(super) fn save_state(&mut self) -> Result<Saved> {
        let own: Vec<Saved> = self
            .flows
            .iter_mut()
            .map(|flow| flow.as_mut().map_or(Ok(Saved::default()), |flow| flow.save()))
            .collect::<Result<_>>()?;
        let scalars = Scalars {
            times: self.history.iter().map(|level| level.t).collect(),
            species: own.iter().map(|saved| saved.scalars.clone()).collect(),
            arrays: Some(own.iter().map(|saved| saved.arrays.len()).collect()),
            casimirs: self.observation.species.iter().map(|profile| profile.casimirs).collect(),
        };
        let levels =
            self.history.iter().flat_map(|level| &level.species).map(|own| Values::F64(own.profile.moments.0.concat()));
        Ok(Saved {
            scalars: serde_json::json!(scalars),
            arrays: own.into_iter().flat_map(|saved| saved.arrays).chain(levels).collect(),
        })
    }

    pub(super) fn restore_state(&mut self, saved: Saved, lineages: Vec<Lineage>) -> Result<()> {
        let Scalars { times, species, arrays: counts, mut casimirs } =
            serde_json::from_value(saved.scalars).map_err(|_| mismatch())?;
        let count = self.flows.len();
        let powers = if counts.is_some() { 4 } else { 3 };
        let counts = counts.unwrap_or(vec![1; count]);
        casimirs.extend(
            species[casimirs.len().min(species.len())..]
                .iter()
                .filter_map(|state| Casimirs::deserialize(&state["bulk"]).ok()),
        );
        let (mut arrays, own) = (saved.arrays, counts.iter().sum::<usize>());
        if times.is_empty()
            || [species.len(), lineages.len(), counts.len(), casimirs.len()] != [count; 4]
            || arrays.len() != own + count * times.len()
        {
            return Err(mismatch());
        }
        let profile = |(index, array): (usize, &Values)| {
            let spec = &self.coupling.specs[index];
            let mut values = array.to_f64();
            let nodes = array.len() / powers;
            values.resize(4 * nodes, 0.0);
            let x = spec.layout.map.x.with_cells(nodes - usize::from(!spec.layout.map.x.is_periodic()));
            let moments = Moments(std::array::from_fn(|power| values[power * nodes..][..nodes].to_vec()));
            MomentProfile { x, moments, casimirs: casimirs[index], regime: spec.regime, outflow: None }
        };
        if arrays[own..].iter().any(|array| array.len() < 8 * powers) {
            return Err(mismatch());
        }
        let level =
            |(t, arrays): (f64, &[Values])| self.coupling.level(t, arrays.iter().enumerate().map(profile).collect());
        self.history = times.into_iter().zip(arrays[own..].chunks_exact(count)).map(level).collect::<Result<_>>()?;

        let history = &self.history[..];
        let timeline = |age: usize| {
            let rule = if history.len() - age > CUBIC_LEVELS { Rule::adams([].into_iter()) } else { Rule::Dirk };
            self.extrapolation.timeline(&history[age + 1..], &history[age..=age], &rule, history[age].t)
        };
        let timelines: Vec<_> = (0..history.len() - 1).map(timeline).collect();
        for (((flow, scalars), count), lineage) in self.flows.iter_mut().zip(species).zip(counts).zip(lineages) {
            let saved = Saved { scalars, arrays: arrays.drain(..count).collect() };
            flow.as_mut().map_or(Ok(()), |flow| flow.restore(saved, lineage, history, &timelines))?;
        }
        self.observation = self.history[0].observe(self.submaps(), Default::default(), Default::default());
        Ok(())
    }
}
