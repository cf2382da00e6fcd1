//! What a simulation asks of a method, and what the method reports.

use crate::engine::{Submap, Values};
use crate::error::Result;
use crate::grid::{Axis, Samples, Window};

pub trait Solver: Send {
    fn observation(&self) -> &Observation;

    /// Advances to time `to`, if `approve` accepts the state there. If not, nothing has changed.
    fn step(&mut self, to: f64, is_snapshot: bool, approve: &dyn Fn(&Observation) -> Result<()>) -> Result<()>;

    fn sample(&mut self, species: usize, window: &Window) -> Result<Vec<f64>>;

    /// Each species' submaps; none for a method that has no maps.
    fn chains(&mut self) -> Result<Vec<Chain>>;

    /// Everything but the chains that is needed to go on bit for bit.
    fn save(&mut self) -> Result<Saved>;

    fn restore(&mut self, saved: Saved, chains: Vec<Chain>) -> Result<()>;

    /// The name of the time integrator.
    fn scheme(&self) -> &'static str;
}

#[derive(Debug, Clone)]
pub struct Saved {
    pub scalars: serde_json::Value,
    pub arrays: Vec<Values>,
}

/// The submaps that still count at some time, oldest first.
#[derive(Debug, Clone)]
pub struct Chain {
    /// How many earlier submaps have decayed below round-off and left.
    pub dropped: usize,
    pub sealed: Vec<Submap>,
    /// The submap that is still growing.
    pub head: Submap,
    pub is_fluid: bool,
}

impl Chain {
    pub fn links(&self) -> Vec<Submap> {
        self.sealed.iter().chain([&self.head]).cloned().collect()
    }
}

/// The state at one time, reduced to 1D.
#[derive(Debug, Clone)]
pub struct Observation {
    pub t: f64,
    /// Where the moments and the field are given.
    pub x: Axis,
    pub species: Vec<Profile>,
    /// The charges' own field, without any drive.
    pub field: Vec<f64>,
    pub submaps: usize,
}

#[derive(Debug, Clone)]
pub struct Profile {
    pub moments: Moments,
    pub bulk: Bulk,
}

/// What is known of f beyond its moments.
#[derive(Debug, Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub struct Bulk {
    /// ∬f²
    pub square: f64,
    /// −∬f·ln f
    pub entropy: f64,
    pub f_min: f64,
    pub f_max: f64,
    /// The greatest |f| on the velocity bounds.
    pub f_edge: f64,
}

/// ∫f dv, ∫f·v dv and ∫f·v² dv at each x.
#[derive(Debug, Clone, PartialEq)]
pub struct Moments(pub [Vec<f64>; 3]);

impl Moments {
    pub fn of(samples: &Samples) -> Self {
        let Window { x, v } = samples.window;
        let mut sums = [(); 3].map(|()| vec![0.0; x.count]);
        for (j, row) in samples.rows().enumerate() {
            for (power, sums) in (0..).zip(&mut sums) {
                let weight = v.at(j).powi(power) * v.step;
                sums.iter_mut().zip(row).for_each(|(sum, f)| *sum += weight * f);
            }
        }
        Self(sums)
    }

    pub fn density(&self) -> &[f64] {
        &self.0[0]
    }

    pub fn momentum(&self) -> &[f64] {
        &self.0[1]
    }

    /// (ρ, u, T) at node `i`. Where there is nothing, u and T are zero.
    pub fn primitive(&self, i: usize) -> [f64; 3] {
        let [rho, momentum, second] = [self.0[0][i], self.0[1][i], self.0[2][i]];
        if rho > 1e-100 { [rho, momentum / rho, second / rho - (momentum / rho).powi(2)] } else { [rho, 0.0, 0.0] }
    }

    /// (ρ, u, T) of the nodes taken together.
    pub fn mean(&self) -> [f64; 3] {
        Self(self.0.each_ref().map(|values| vec![values.iter().sum::<f64>() / values.len() as f64])).primitive(0)
    }

    /// Σ weight · moments
    pub fn combine(terms: &[(f64, &Self)]) -> Self {
        Self(std::array::from_fn(|power| {
            let mut sums = vec![0.0; terms[0].1.0[power].len()];
            for (weight, moments) in terms {
                sums.iter_mut().zip(&moments.0[power]).for_each(|(sum, value)| *sum += weight * value);
            }
            sums
        }))
    }
}

/// σ = Σ charge · ρ
pub fn charge_density<'a>(species: impl IntoIterator<Item = (f64, &'a Moments)>) -> Vec<f64> {
    let [density, ..] = Moments::combine(&species.into_iter().collect::<Vec<_>>()).0;
    density
}

/// The error for a checkpoint that is sound in itself but does not fit the case.
pub fn mismatch() -> crate::Error {
    crate::Error::Input("the checkpoint does not fit the run's case.toml: undo any edits to that file".to_owned())
}
