//! The method's part of a checkpoint: each species' base, then the moments of each level, newest first.

use serde::{Deserialize, Serialize};

use super::Cmm;
use super::flow::State;
use crate::engine::{Array, Values};
use crate::error::Result;
use crate::solver::{Chain, Moments, Saved, mismatch};

#[derive(Serialize, Deserialize)]
struct Scalars {
    times: Vec<f64>,
    has_debt: bool,
    species: Vec<State>,
}

impl Cmm {
    pub(super) fn save_state(&mut self) -> Result<Saved> {
        let mut arrays =
            self.flows.iter_mut().map(|flow| flow.engine.fetch(Array::Base)).collect::<Result<Vec<_>>>()?;
        arrays.extend(
            self.history.iter().flat_map(|level| &level.moments).map(|moments| Values::F64(moments.0.concat())),
        );
        let times = self.history.iter().map(|level| level.t).collect();
        let scalars = Scalars {
            times,
            has_debt: self.has_debt,
            species: self.flows.iter().map(|flow| flow.state.clone()).collect(),
        };
        Ok(Saved { scalars: serde_json::json!(scalars), arrays })
    }

    pub(super) fn restore_state(&mut self, saved: Saved, chains: Vec<Chain>) -> Result<()> {
        let Scalars { times, has_debt, species } = serde_json::from_value(saved.scalars).map_err(|_| mismatch())?;
        let (count, nodes) = (self.flows.len(), self.coupling.x.nodes());
        if times.is_empty()
            || species.len() != count
            || chains.len() != count
            || saved.arrays.len() != count * (1 + times.len())
        {
            return Err(mismatch());
        }
        let (bases, levels) = saved.arrays.split_at(count);
        for (((flow, state), base), chain) in self.flows.iter_mut().zip(species).zip(bases).zip(chains) {
            if base.len() != flow.layout.sample.nodes() || chain.is_fluid != flow.layout.is_fluid {
                return Err(mismatch());
            }
            flow.restore(state, base, chain)?;
        }
        let moments = |array: &Values| match array {
            Values::F64(values) if values.len() == 3 * nodes => {
                Ok(Moments(std::array::from_fn(|power| values[power * nodes..][..nodes].to_vec())))
            }
            _ => Err(mismatch()),
        };
        let level = |(t, arrays): (f64, &[Values])| {
            Ok(self.coupling.level(t, arrays.iter().map(moments).collect::<Result<_>>()?, &self.flows))
        };
        self.history = times.into_iter().zip(levels.chunks_exact(count)).map(level).collect::<Result<_>>()?;
        self.has_debt = has_debt;
        self.observation =
            self.coupling.observe(&self.history[0], self.flows.iter().map(|flow| flow.state.bulk), &self.flows);
        Ok(())
    }
}
