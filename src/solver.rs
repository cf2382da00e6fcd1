//! What a simulation asks of a method, and what the method reports.

use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::engine::{Chain, Lent, Submap, Values};
use crate::error::{Error, Result};
use crate::grid::{Area, Axis, Cloud, Frame, Samples, Section};
use crate::physics::{AreaField, Budget, Field, Moments, Tensor, Trade, Transverse};
use crate::schedule::Interval;

pub trait Solver: Send {
    fn observation(&self) -> &Observation;

    /// Advances to the time of `to`, if `approve` accepts the state there. If not, the observation has not changed.
    fn step(&mut self, to: Interval, approve: Approval) -> Result<()>;

    /// Whether it can be saved, and can go on. A solver that works in place cannot, once a step has failed.
    fn is_whole(&self) -> bool {
        true
    }

    /// The same state by another discretisation, if the last step has made one.
    fn check(&self) -> Option<&Observation> {
        None
    }

    /// The windows so far that were kept although they missed `remap_tol`.
    fn shortfalls(&self) -> Shortfalls {
        Shortfalls::default()
    }

    /// The point values of f in a plane of phase space, frame after frame.
    fn sample(&mut self, species: usize, frames: &[Frame]) -> Result<Vec<f64>>;

    /// The point values of f in two velocities.
    fn sample_at(&mut self, _species: usize, _points: Cloud) -> Result<Vec<f64>> {
        Err(Error::Input(ONLY_X_AND_V.to_owned()))
    }

    /// In two velocities, the interpolant of the grid that holds f.
    #[cfg(feature = "python")]
    fn on_grid(&mut self, _species: usize) -> Result<Interpolant> {
        Err(Error::Input(NO_VOLUME.to_owned()))
    }

    /// In two velocities, the f that the grid holds at all the nodes of a plane of x and vx, and of one of any y and vy.
    /// Each goes through the other velocity where that has the most particles.
    fn cross_sections(&mut self, _species: usize) -> Result<Vec<(Section, Samples)>> {
        Ok(Vec::new())
    }

    /// `None` in one velocity. They are right only at a stop.
    fn projections(&mut self, _species: usize) -> Result<Option<Projections>> {
        Ok(None)
    }

    /// f at all the nodes of the base, without its finest filaments. `None` if `sample` gives the same, and within a
    /// window, which a snapshot never is.
    fn smooth(&mut self, _species: usize) -> Result<Option<Samples>> {
        Ok(None)
    }

    /// Each stream's submaps, as `save` needs them: at a snapshot they reach the present. A method without maps has none.
    fn lineages(&mut self) -> Result<Vec<Lineage>> {
        Ok(Vec::new())
    }

    /// Everything but the lineages that is needed to go on bit for bit.
    fn save(&mut self) -> Result<Saved>;

    fn restore(&mut self, saved: Saved, lineages: Vec<Lineage>) -> Result<()>;

    /// The name of the time integrator.
    fn scheme(&self) -> &'static str;
}

/// What is said to a user who asks a case in one velocity for another plane.
pub const ONLY_X_AND_V: &str =
    "this case has one velocity, so its only plane is that of x and v: leave out `axes` and `at`";

/// And to one who asks it for the whole f.
pub const NO_VOLUME: &str = "this case has one velocity, so a zoom gives the whole of its f, and so does a snapshot";

/// Gives f at any points of phase space.
pub type Interpolant = Box<dyn Fn(&Cloud) -> Vec<f64>>;

/// In two velocities, f integrated onto (x, vx), onto (y, vy) and onto (vx, vy).
pub type Projections = [Samples; 3];

/// An error that no remap mends is accepted anyway, if it is under this many times `remap_tol`.
pub const MOST_ACCEPTED: f64 = 300.0;

/// What a solver has given up on, for each of the two errors that it holds to `remap_tol`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Shortfalls {
    pub wear: Shortfall,
    pub defect: Shortfall,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Shortfall {
    pub windows: u64,
    /// The greatest error of those windows. One that was not a number counts as `f64::MAX`.
    pub worst: f64,
}

/// Accepts a state, or refuses it.
pub type Approval<'a> = &'a dyn Fn(&Observation) -> Result<()>;

/// The scalars of a [`Saved`]. Whatever holds them passes them on unread: only their writer opens them.
pub type Opaque = serde_json::Value;

/// A part of a checkpoint. Its owner makes it from a struct, and reads it back as the same struct.
#[derive(Clone, Default)]
pub struct Saved {
    pub scalars: Opaque,
    pub arrays: Vec<Values>,
    /// Arrays that are too large to copy. A file has them after `arrays`, and gives them back among those.
    pub lent: Vec<Arc<dyn Lent>>,
}

impl Saved {
    pub fn new(scalars: &impl Serialize, arrays: Vec<Values>) -> Self {
        Self::of(serde_json::json!(scalars), arrays)
    }

    pub fn of(scalars: Opaque, arrays: Vec<Values>) -> Self {
        Self { scalars, arrays, lent: Vec::new() }
    }

    /// In the order of a file.
    pub fn all_arrays(&self) -> impl Iterator<Item = &dyn Lent> {
        self.arrays.iter().map(|array| array as _).chain(self.lent.iter().map(Arc::as_ref))
    }

    pub fn open<T: DeserializeOwned>(self) -> Result<(T, SavedArrays)> {
        let scalars = serde_json::from_value(self.scalars).map_err(|_| mismatch())?;
        Ok((scalars, SavedArrays(self.arrays.into_iter())))
    }
}

/// The arrays of a [`Saved`], which are taken out in the order that they were put in.
pub struct SavedArrays(pub std::vec::IntoIter<Values>);

impl SavedArrays {
    /// The next array, which must have `length` values.
    pub fn take(&mut self, length: usize) -> Result<Values> {
        self.0.next().filter(|array| array.len() == length).ok_or_else(mismatch)
    }

    /// The arrays that are left, as the inner part whose `scalars` they go with.
    pub fn rest(self, scalars: Opaque) -> Saved {
        Saved::of(scalars, self.0.collect())
    }
}

/// The submaps that still count at some time.
#[derive(Debug, Clone)]
pub struct Lineage {
    /// How many earlier submaps have decayed below round-off, or given way to the root.
    pub dropped: usize,
    pub sealed: Chain,
    /// The submap that is still growing, unless it is the identity.
    pub head: Option<Submap>,
}

impl Lineage {
    pub fn chain(&self) -> Chain {
        let mut chain = self.sealed.clone();
        chain.submaps.extend(self.head.clone());
        chain
    }
}

/// The state at one time, integrated over velocity. Diagnostics, guards and the error estimate need nothing more.
#[derive(Debug, Clone)]
pub struct Observation {
    pub t: f64,
    pub species: Vec<MomentProfile>,
    /// Where the field is given.
    pub x: Axis,
    /// The field of the charges, without any drive.
    pub field: Field,
    pub submaps: usize,
    /// What the last step brought in.
    pub gained: Budget,
    pub accuracy: Accuracy,
    pub light: Option<Radiance>,
    /// In two velocities. The profiles above are then means over y, whose second moment is that of the speed.
    pub over_area: Option<Arc<OverArea>>,
}

/// The moments and the field over x and y.
#[derive(Debug, Clone)]
pub struct OverArea {
    pub area: Area,
    /// For each species.
    pub moments: Vec<Vec<Tensor>>,
    pub field: AreaField,
}

impl OverArea {
    pub fn density(&self, species: usize) -> Vec<f64> {
        self.moments[species].iter().map(Tensor::density).collect()
    }

    /// E_x (0) or E_y (1).
    pub fn component(&self, axis: usize) -> Vec<f64> {
        self.field.e.iter().map(|e| [e.re, e.im][axis]).collect()
    }
}

impl Observation {
    /// A state with no submaps or light, that no step has led to.
    pub fn new(t: f64, species: Vec<MomentProfile>, x: Axis, field: Field) -> Self {
        let (gained, accuracy) = Default::default();
        Self { t, species, x, field, submaps: 0, gained, accuracy, light: None, over_area: None }
    }
}

/// The share of c past which a particle is too fast for a model without relativity.
pub const FAST: f64 = 1.0 / 3.0;

/// The light at one time, and the motion in y that goes with it.
#[derive(Debug, Clone)]
pub struct Radiance {
    /// Where its fields are given.
    pub x: Axis,
    pub fields: Arc<Transverse>,
    pub e_transverse: f64,
    pub e_magnetic: f64,
    pub e_kin_y: f64,
    /// ε∫E_y·B_z
    pub momentum: f64,
    /// The energy that the light exchanged with the outside in the last step.
    pub trade: Trade,
    /// For each species, the greatest density whose |v_y| is past [`FAST`], over its peak density.
    pub fast_in_y: Vec<f64>,
}

/// How the last step was taken.
#[derive(Debug, Clone, Copy, Default)]
pub struct Accuracy {
    /// Its order in time; zero where the method cuts the step up further.
    pub order: usize,
    /// The greatest ν·Δt of a varying rate that was integrated along characteristics.
    pub stiffness: f64,
}

/// One species along x, at one time.
#[derive(Debug, Clone)]
pub struct MomentProfile {
    /// Where the moments are given.
    pub x: Axis,
    pub moments: Moments,
    pub casimirs: Casimirs,
    /// The net fluxes of particles and of v² out through each end, if they are known better than by the moments there.
    pub outflow: Option<[[f64; 2]; 2]>,
}

/// What is known of f beyond its moments: what only collisions, sources and ends change, and its size on the bounds.
#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub struct Casimirs {
    /// ∬f²
    pub square: f64,
    /// −∬f·ln f
    pub entropy: f64,
    pub f_min: f64,
    pub f_max: f64,
    /// The greatest |f| on the velocity bounds.
    pub f_edge: f64,
}

impl Casimirs {
    /// Merges several values, quantity by quantity: `combine` is given the getter of each quantity in turn.
    pub fn combined(combine: impl Fn(fn(&Self) -> f64) -> f64) -> Self {
        Self {
            square: combine(|casimirs| casimirs.square),
            entropy: combine(|casimirs| casimirs.entropy),
            f_min: combine(|casimirs| casimirs.f_min),
            f_max: combine(|casimirs| casimirs.f_max),
            f_edge: combine(|casimirs| casimirs.f_edge),
        }
    }
}

/// The error for a checkpoint that is sound in itself but does not fit the case.
pub fn mismatch() -> Error {
    Error::Input("the checkpoint does not fit the run's case.toml: undo any edits to that file".to_owned())
}
