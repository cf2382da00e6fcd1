//! An integrator's part of a checkpoint. The arrays of its species come first, and then the moments of each level:
//! for each species those of g, followed by those of any h.

use serde::{Deserialize, Serialize};

use super::Integrator;
use crate::cmm::species::Spec;
use crate::engine::Values;
use crate::error::Result;
use crate::physics::Moments;
use crate::solver::{Casimirs, MomentProfile, Opaque, Saved, SavedArrays, mismatch};

#[derive(Serialize, Deserialize)]
pub struct SavedLevels {
    /// Newest first.
    times: Vec<f64>,
    /// The scalars of each species, and how many arrays it has.
    pub species: Vec<Opaque>,
    pub arrays: Vec<usize>,
    /// At the first of `times`.
    #[serde(rename = "bulks")]
    casimirs: Vec<Casimirs>,
}

impl Integrator {
    /// Puts the levels with what each of the `species` has saved.
    pub fn save(&self, species: Vec<Saved>) -> (SavedLevels, Vec<Values>) {
        let scalars = SavedLevels {
            times: self.history.iter().map(|level| level.t).collect(),
            species: species.iter().map(|saved| saved.scalars.clone()).collect(),
            arrays: species.iter().map(|saved| saved.arrays.len()).collect(),
            casimirs: self.history[0].species.iter().map(|species| species.profile.casimirs).collect(),
        };
        let levels = self.history.iter().flat_map(|level| &level.species);
        let moments = levels.map(|species| {
            let moments = &species.profile.moments;
            Values::F64(
                [Some(moments), moments.of_h()]
                    .into_iter()
                    .flatten()
                    .flat_map(|moments| moments.powers.concat())
                    .collect(),
            )
        });
        (scalars, species.into_iter().flat_map(|saved| saved.arrays).chain(moments).collect())
    }

    /// Restores the levels, once the species have taken their arrays.
    pub fn restore(&mut self, saved: &SavedLevels, arrays: &mut SavedArrays) -> Result<()> {
        const FEWEST_NODES: usize = 8;
        let count = self.specs().len();
        if saved.times.is_empty() || saved.casimirs.len() != count || arrays.0.len() != count * saved.times.len() {
            return Err(mismatch());
        }
        let mut profile = |(spec, &casimirs): (&Spec, &Casimirs)| {
            let values = arrays
                .0
                .next()
                .filter(|array| array.len() >= 4 * spec.functions().len() * FEWEST_NODES)
                .ok_or_else(mismatch)?;
            let values = values.to_f64();
            let (of_g, of_h) = values.split_at(values.len() / spec.functions().len());
            let moments = match &spec.hidden {
                Some(hidden) => moments_from(of_g).with_hidden(hidden.count, moments_from(of_h)),
                None => moments_from(of_g),
            };
            let x = spec.x_with_nodes(moments.density().len());
            Ok(MomentProfile { x, moments, casimirs, outflow: None })
        };
        let level = |&t: &f64| {
            let profiles = self.specs().iter().zip(&saved.casimirs).map(&mut profile).collect::<Result<_>>()?;
            self.coupling.level(t, profiles)
        };
        self.history = saved.times.iter().map(level).collect::<Result<_>>()?;
        Ok(())
    }
}

/// The four moments, which follow one another in `values`.
pub fn moments_from(values: &[f64]) -> Moments {
    let nodes = values.len() / 4;
    std::array::from_fn(|power| values[power * nodes..][..nodes].to_vec()).into()
}
