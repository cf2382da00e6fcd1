//! One species on its engine: the current submap, the chain behind it, and when to remap.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::level::Equilibrium;
use super::path::Path;
use super::start::initial_values;
use crate::case::{Numerics, Species};
use crate::engine::device::Backend;
use crate::engine::{Advection, Array, Engine, Layout, Precision, STRIP_ROWS, SUBMAP_PLANES, Sampling, Submap, Values};
use crate::error::Result;
use crate::grid::max_abs;
use crate::solver::{Bulk, Chain, Moments, Profile};

/// Remap indicators are taken where f is at least this share of its peak.
const CORE: f64 = 1e-4;
/// F may have this much interpolation error for each unit of `remap_tol`, as a share of the peak of f.
const ROUGHNESS_PER_TOLERANCE: f64 = 1.0 / 6.0;
/// Free streaming winds a wave up in v. This is how far, in radians a cell, whatever the wave's amplitude.
const MAX_WINDING: f64 = 0.4;

pub struct Flow {
    pub layout: Layout,
    pub engine: Box<dyn Engine>,
    pub state: State,
    pub kn: f64,
    /// Charge over mass.
    mobility: f64,
    precision: Precision,
    remap_tol: f64,
    is_full_chain: bool,
    dropped: usize,
    sealed: Vec<Submap>,
    advection: Advection,
    /// The trial submap's duration and decay.
    trial: (f64, f64),
}

/// The scalars that go into a checkpoint.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct State {
    pub duration: f64,
    pub decay: f64,
    /// The greatest wavenumber that has led since the last remap.
    pub wavenumber: f64,
    /// The strips in which f is above round-off, and those in which it is above [`CORE`].
    pub strips_above: [Range<usize>; 2],
    pub bulk: Bulk,
}

/// What a measurement of the trial submap found.
pub struct Finding {
    pub profile: Profile,
    strips_above: [Range<usize>; 2],
    determinant_error: f64,
    roughness: f64,
}

impl Flow {
    /// The species at t = 0, with its first measurement.
    pub fn start(species: &Species, layout: Layout, numerics: &Numerics, backend: &Backend) -> Result<(Self, Finding)> {
        let mut engine = backend.engine(&layout)?;
        let values = initial_values(&layout.origin, if layout.is_fluid { &layout.map } else { &layout.sample });
        let bulk = Bulk { f_max: max_abs(values.iter().copied()), ..Bulk::default() };
        if layout.is_fluid {
            let zeros = vec![0.0; 2 * layout.map.x.nodes()];
            let planes =
                values.chunks_exact(layout.map.x.nodes()).flat_map(|f| zeros.iter().chain(f)).copied().collect();
            engine.store(Array::CurrentSubmap, &Values::new(backend.precision, planes))?;
        } else {
            engine.store(Array::Base, &Values::new(backend.precision, values))?;
        }
        let all = 0..layout.strips();
        let decay = if layout.is_fluid { 0.0 } else { 1.0 };
        let mut flow = Self {
            engine,
            state: State { duration: 0.0, decay, wavenumber: 0.0, strips_above: [all.clone(), all.clone()], bulk },
            kn: species.kn,
            mobility: species.charge / species.mass,
            precision: backend.precision,
            remap_tol: numerics.remap_tol,
            is_full_chain: numerics.full_chain && !layout.is_fluid,
            dropped: 0,
            sealed: Vec::new(),
            advection: Advection::default(),
            trial: (0.0, decay),
            layout,
        };
        let mut standstill = Path { from: 0.0, to: 0.0, survival: 1.0, stops: Vec::new() };
        standstill.ensure_stop(0.0, None);
        flow.advect(&standstill, &all)?;
        let finding = flow.measure(&all, flow.layout.map.v.node(flow.layout.map.v.cells / 2))?;
        (flow.state.strips_above, flow.state.bulk) = (finding.strips_above.clone(), finding.profile.bulk);
        Ok((flow, finding))
    }

    fn floors(&self) -> [f64; 2] {
        [0.25 * self.precision.epsilon(), CORE].map(|share| share * self.state.bulk.f_max)
    }

    /// The strips that can hold f above round-off after a step of `dt` under a field of at most `field`.
    pub fn active_strips(&self, dt: f64, field: f64, equilibrium: Option<&Equilibrium>) -> Range<usize> {
        let v = &self.layout.sample.v;
        let rows = self.layout.strip_rows(&self.state.strips_above[0]);
        let [low, high] = equilibrium
            .map_or([f64::MAX, f64::MIN], |equilibrium| equilibrium.reach(self.floors()[0] / (dt / self.kn).min(1.0)));
        let margin = 2.0 * (self.mobility * field * dt).abs() + 2.0 * v.step();
        let strip =
            |velocity: f64| (((velocity - v.start) / v.step()) as usize / STRIP_ROWS).min(self.layout.strips() - 1);
        strip(v.node(rows.start).min(low) - margin)..strip(v.node(rows.end).max(high) + margin) + 1
    }

    /// The rows of the map grid that `strips` lie on, with `margin` more on each side.
    fn map_rows(&self, strips: &Range<usize>, margin: usize) -> Range<usize> {
        let (rows, map_cells, cells) =
            (self.layout.strip_rows(strips), self.layout.map.v.cells, self.layout.sample.v.cells);
        (rows.start * map_cells / cells).saturating_sub(margin)
            ..((rows.end * map_cells).div_ceil(cells) + margin).min(map_cells + 1)
    }

    /// Makes f along `path` the trial submap, on `strips`.
    pub fn advect(&mut self, path: &Path, strips: &Range<usize>) -> Result<()> {
        path.write(&mut self.advection, self.layout.map.x.nodes(), self.mobility, self.precision);
        (self.advection.duration, self.advection.rows) = (self.state.duration, self.map_rows(strips, 3));
        let elapsed = if self.layout.is_fluid { 0.0 } else { path.to - path.from };
        self.trial = (self.state.duration + elapsed, self.state.decay * self.advection.survival);
        self.engine.advect(&self.advection)
    }

    /// Measures the trial submap on `strips`, with moments taken about the velocity `drift`.
    pub fn measure(&mut self, strips: &Range<usize>, drift: f64) -> Result<Finding> {
        // Slopes are spoilt within a stencil of the velocity bounds.
        let (core, last) = (self.map_rows(&self.state.strips_above[1], 0), self.layout.map.v.cells - 3);
        let has_remapping = !self.layout.is_fluid && self.remap_tol.is_finite();
        let indicator_rows = if has_remapping { core.start.clamp(4, last)..core.end.clamp(4, last) } else { 4..4 };
        let floors = self.floors();
        let full_chain = self.is_full_chain.then_some(self.sealed.as_slice());
        let (duration, decay) = self.trial;
        let found = self.engine.measure(&Sampling {
            duration,
            decay,
            drift,
            strips: strips.clone(),
            indicator_rows,
            floors,
            full_chain,
        })?;

        let (x, dv) = (&self.layout.sample.x, self.layout.sample.v.step());
        let [zeroth, first, second, square, entropy] = &found.sums;
        let moment = |of: &dyn Fn(usize) -> f64| (0..x.nodes()).map(|i| dv * of(i)).collect();
        let moments = Moments([
            moment(&|i| zeroth[i]),
            moment(&|i| first[i] + drift * zeroth[i]),
            moment(&|i| second[i] + drift * (2.0 * first[i] + drift * zeroth[i])),
        ]);
        let bulk = Bulk {
            square: dv * x.integrate(|i| square[i]),
            entropy: dv * x.integrate(|i| entropy[i]),
            f_min: if strips.len() < self.layout.strips() { found.f_min.min(0.0) } else { found.f_min },
            f_max: found.f_max,
            f_edge: found.f_edge,
        };
        let (determinant_error, roughness) = (found.determinant_error, found.roughness);
        Ok(Finding {
            profile: Profile { moments, bulk },
            strips_above: found.strips_above,
            determinant_error,
            roughness,
        })
    }

    /// Whether the grid can no longer hold the trial submap, when `wavenumber` is that of the strongest wave.
    pub fn needs_remap(&self, finding: &Finding, wavenumber: f64) -> bool {
        let is_identity = !self.layout.has_force && self.kn.is_infinite();
        let winding = self.state.wavenumber.max(wavenumber) * self.trial.0 * self.layout.map.v.step();
        let is_rough = finding.roughness > ROUGHNESS_PER_TOLERANCE * self.remap_tol * finding.profile.bulk.f_max;
        let is_due = finding.determinant_error > self.remap_tol || is_rough || winding > MAX_WINDING && !is_identity;
        is_due && self.remap_tol.is_finite() && !self.layout.is_fluid
    }

    /// Makes the trial submap the current one.
    pub fn accept(&mut self, finding: &Finding, wavenumber: f64) {
        self.engine.accept();
        let state = &mut self.state;
        (state.duration, state.decay) = self.trial;
        (state.strips_above, state.bulk) = (finding.strips_above.clone(), finding.profile.bulk);
        state.wavenumber = state.wavenumber.max(wavenumber);
    }

    /// Seals the current submap, and starts the next from the identity.
    pub fn remap(&mut self) -> Result<()> {
        let head = self.head()?;
        if !self.is_full_chain {
            self.engine.rebase(head.duration, head.decay)?;
        }
        self.sealed.push(head);
        self.engine
            .store(Array::CurrentSubmap, &Values::zeros(self.precision, self.layout.map.nodes() * SUBMAP_PLANES))?;
        (self.state.duration, self.state.decay, self.state.wavenumber) = (0.0, 1.0, 0.0);

        // A submap's weight is the product of the later decays.
        let weights = self
            .sealed
            .iter()
            .rev()
            .scan(1.0, |weight, submap| Some(std::mem::replace(weight, *weight * submap.decay)));
        let decayed = self.sealed.len()
            - weights.take_while(|weight: &f64| weight.abs() > 0.5 * self.precision.epsilon()).count();
        self.sealed.drain(..decayed);
        self.dropped += decayed;
        Ok(())
    }

    fn head(&mut self) -> Result<Submap> {
        Ok(Submap {
            duration: self.state.duration,
            decay: self.state.decay,
            values: Arc::new(self.engine.fetch(Array::CurrentSubmap)?),
        })
    }

    /// The sealed submaps and the current one.
    pub fn submaps(&self) -> usize {
        self.sealed.len() + 1
    }

    pub fn chain(&mut self) -> Result<Chain> {
        Ok(Chain {
            dropped: self.dropped,
            sealed: self.sealed.clone(),
            head: self.head()?,
            is_fluid: self.layout.is_fluid,
        })
    }

    pub fn restore(&mut self, state: State, base: &Values, chain: Chain) -> Result<()> {
        (self.state, self.dropped, self.sealed) = (state, chain.dropped, chain.sealed);
        self.engine.store(Array::Base, base)?;
        self.engine.store(Array::CurrentSubmap, &chain.head.values)
    }
}
