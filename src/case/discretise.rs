//! Gives each species its [`Discretisation`], and refuses the terms and the settings that it cannot solve with.

use super::choices::{Regime, Scheme, Splitting, Stepping};
use super::discretisation::{Discretisation, Obstacle};
use super::entry::Entry;
use super::jumps::{initial_moments, is_supersonic, jump_nodes};
use super::scales::SHEATH_WAVENUMBER;
use super::{Case, Numerics, REMAP_TOL};
use crate::engine::{Layout, MAX_CELLS, Precision, Sources};
use crate::error::{Result, refuse};
use crate::grid::{Axis, Boundary, End, Grid, max_abs};
use crate::physics::{Channel, Condition, Form};

/// f is scaled by a power of two if its peak is outside this range, since kernels square f, and put a floor under a
/// Maxwellian at 1e-22 of its peak. In two velocities it is always scaled.
const UNSCALED_PEAKS: std::ops::Range<f64> = 1e-12..1e12;
/// A mean free path of fewer cells than these is too short for a submap.
const SHORTEST_FREE_PATH: f64 = 0.45;
const SHORTEST_FREE_PATH_AT_A_JUMP: f64 = 4.0;
/// The ν·Δt past which BGK collisions are stiff, Krook's target lags, and diffusion leaves no submap longer than a
/// step: at the rates that hold for most of the run, and at the greatest rates.
const STIFF_USUALLY: [f64; 3] = [1.0, 0.5, 0.01];
const STIFF_BRIEFLY: [f64; 3] = [1.0, 0.5, 0.3];
/// Chin's splitting errs in e_pot by about ((ωΔt)⁴ + (2νΔt)²)/1000 of its peak, as `bump_on_tail` and `landau` show.
/// This error is under a tenth of a window's while (ωΔt)⁴ + (2νΔt)² is at most this many times `remap_tol`.
const CHIN_PER_TOLERANCE: f64 = 100.0;
/// The most that round-off may move a wall's potential, over Tₑ: a hundredth of the drop across a sheath.
const ROUND_OFF_AT_A_WALL: f64 = 0.03;

impl Case {
    /// The same case, with each species discretised as suits the present grids and step.
    pub(crate) fn discretised(mut self) -> Self {
        for index in 0..self.species.len() {
            let peak = self.scales.species[index].peak;
            let is_unscaled = UNSCALED_PEAKS.contains(&peak) && self.area().is_none() || peak == 0.0;
            let unit = if is_unscaled { 1.0 } else { peak.log2().round().exp2() };
            self.discretise(index, self.suitable_regime(index), unit);
        }
        self
    }

    /// The same case, with each species discretised as it is in `other`.
    pub(crate) fn discretised_as(mut self, other: &Self) -> Self {
        for (index, species) in other.species.iter().enumerate() {
            self.discretise(index, species.discretisation.regime(), species.unit);
        }
        self
    }

    /// A stored run calls this directly, since a species keeps the regime and the unit that it started with.
    pub(crate) fn discretise(&mut self, index: usize, regime: Regime, unit: f64) {
        let species = &mut self.species[index];
        species.unit = unit;
        species.discretisation = match self.numerics.stepping {
            Stepping::Spectral => Discretisation::Spectral(regime),
            Stepping::Turning => Discretisation::Turning,
            _ if regime == Regime::Fluid => Discretisation::Fluid,
            Stepping::InStages => Discretisation::Staged,
            _ if species.collisions.has(Form::Diffusion) => Discretisation::OnGrid(Obstacle::Diffusion),
            Stepping::OnBases => Discretisation::OnGrid(Obstacle::Walls),
            Stepping::OnStepGrids => Discretisation::Mapped,
        };
    }

    /// Takes f64 if the case leaves the precision open, and f32 would spoil the potential of an end where E is given.
    /// The density of a uniform plasma rounds alike at every node, and a net charge δ·n moves that end by δ·Tₑ·(L/λ_D)²/2.
    /// A second potential, a second E and Boltzmann electrons each hold the end in place.
    pub(super) fn suit_precision(&mut self) {
        let Some(field) = self.field.as_ref().filter(|field| field.model.electron_temperature().is_none()) else {
            return;
        };
        let has_free_end = field.ends().filter(|end| matches!(end, Condition::Potential(_))).count() == 1;
        let debye_lengths = self.x.length * self.scales.sheath_wavenumber / SHEATH_WAVENUMBER;
        let shift = 0.5 * self.numerics.precision.epsilon() * debye_lengths.powi(2);
        if has_free_end && shift > ROUND_OFF_AT_A_WALL && !self.sets_precision() {
            self.numerics.precision = Precision::F64;
            self.raised.push(format!("f64 for the potential across {debye_lengths:.0} Debye lengths"));
        }
    }

    /// The fluid regime is for collisions that leave nothing finer than the map grid but shocks. They must do so for
    /// most of the run, unless they are at some time too stiff for submaps.
    fn suitable_regime(&self, index: usize) -> Regime {
        let scales = &self.scales.species[index];
        if self.species[index].collisions.is_empty() || self.area().is_some() {
            return Regime::Kinetic;
        } else if let Some(regime) = self.numerics.regime {
            return regime;
        } else if let Some(regime) = scales.regime.filter(|_| self.numerics.stepping.in_windows()) {
            return regime;
        }
        let exceed = |rates: [f64; 3], limits: [f64; 3]| {
            rates.iter().zip(limits).any(|(rate, limit)| rate * self.numerics.dt > limit * (1.0 + 1e-9))
        };
        let [bgk, exchange, diffusion] = scales.usual_rates;
        let is_stiff = exceed([bgk + exchange, exchange, diffusion], STIFF_USUALLY)
            || exceed([scales.decay_rate(), scales.exchange_rate, scales.diffusion_rate], STIFF_BRIEFLY);
        if is_stiff || self.has_short_free_path(index, bgk) { Regime::Fluid } else { Regime::Kinetic }
    }

    fn has_short_free_path(&self, index: usize, bgk_rate: f64) -> bool {
        let species = &self.species[index];
        // The sizes of the grids have not been checked yet.
        let probe = species.map.with_cells([species.map.x.cells.min(MAX_CELLS), species.base.v.cells.min(2048)]);
        let moments = initial_moments(&species.initial, &probe);
        let [_, _, temperature] = moments.mean();
        let free_path = temperature.max(0.0).sqrt() / (bgk_rate * species.map.x.step());
        let has_shock =
            !jump_nodes(&moments, &probe).is_empty() || !self.feels_field(species) && is_supersonic(&moments);
        free_path > 0.0 && free_path < if has_shock { SHORTEST_FREE_PATH_AT_A_JUMP } else { SHORTEST_FREE_PATH }
    }

    /// Whether the run steps in windows. If all its species are fluids, it has no need to.
    pub(crate) fn has_windows(&self) -> bool {
        self.species.iter().any(|species| species.discretisation.is_split())
    }

    /// How many species are in the fluid regime.
    pub(crate) fn fluids(&self) -> usize {
        self.species.iter().filter(|species| species.discretisation.regime() == Regime::Fluid).count()
    }

    /// What the engine of a species is built for.
    pub(crate) fn layout(&self, index: usize) -> Layout {
        let species = &self.species[index];
        let discretisation = species.discretisation;
        // With inlets, an inflow is a wall that lets f₀ in.
        let has_inlets = discretisation.is_split() || species.has_entering();
        let with_walls = |grid: Grid| match grid.x.boundary {
            Boundary::Walls(ends) if has_inlets => {
                let ends = ends.map(|end| if end == End::Inflow { End::Absorbing } else { end });
                Grid { x: Axis { boundary: Boundary::Walls(ends), ..grid.x }, ..grid }
            }
            _ => grid,
        };
        Layout {
            map: with_walls(species.map),
            base: with_walls(species.base),
            inlets: if has_inlets { species.inlets() } else { [None, None] },
            has_force: self.has_force() && species.charge != 0.0,
            sources: match discretisation.regime() {
                Regime::Kinetic => species.collisions.sources(),
                Regime::Fluid => Sources::default(),
            },
            transport: discretisation.transport(),
            origin: species.initial.clone(),
            unit: species.unit,
        }
    }

    /// The splitting that the case names, or else Chin's, unless its error would be more than a tenth of a window's.
    /// Walls cannot run backward, and light needs the true densities at each stage, so they always take Chin's.
    /// Sources and stiff collisions are not run backward either, unless the case asks for it.
    pub(crate) fn splitting(&self) -> Splitting {
        if !self.x.is_periodic() || self.light.is_some() || self.area().is_some() {
            return Splitting::Chin;
        }
        let (scales, numerics) = (&self.scales, &self.numerics);
        let dt = numerics.dt.min(numerics.snapshot_every);
        let rate = max_abs(scales.species.iter().map(|scales| scales.bgk_rate).filter(|rate| rate * dt <= 1.0 + 1e-9));
        let is_accurate = (scales.frequency * dt).powi(4) + (2.0 * rate * dt).powi(2)
            <= CHIN_PER_TOLERANCE * numerics.remap_tol.min(REMAP_TOL);
        let is_stiff = self.species.iter().zip(&scales.species).any(|(species, scales)| {
            species.discretisation.is_split() && (scales.decay_rate() + scales.diffusion_rate) * dt > 1.0 + 1e-9
        });
        let takes_chin = is_accurate || is_stiff || self.has_term(Form::Exchange(Channel::Source));
        numerics.splitting.unwrap_or(if takes_chin { Splitting::Chin } else { Splitting::BlanesMoan })
    }

    /// The scheme of the species that no splitting moves.
    pub(crate) fn staged_scheme(&self) -> Result<Scheme> {
        let usual = if self.fluids() > 0 { Scheme::Dirk } else { Scheme::Adams };
        let scheme = self.numerics.scheme.filter(|&scheme| scheme != Scheme::Split).unwrap_or(usual);
        let mut fluids = self.species.iter().filter(|species| species.discretisation == Discretisation::Fluid);
        if let Some(key) = fluids.find_map(|species| species.collisions.unusual_key())
            && scheme != Scheme::Dirk
        {
            refuse!("[{key}] is stiff here, and only dirk integrates that: use --scheme auto, or lower --dt");
        }
        Ok(scheme)
    }

    fn has_term(&self, form: Form) -> bool {
        self.species.iter().any(|species| species.collisions.has(form))
    }

    /// Refuses terms that the chosen stepping does not have, and settings that contradict each other.
    pub(super) fn check_settings(&self) -> Result<()> {
        match self.numerics.stepping {
            Stepping::Spectral => self.check_spectral()?,
            Stepping::InStages => self.check_staged()?,
            _ if self.numerics.regime == Some(Regime::Fluid)
                && let Some(feature) = self.scales.needs_kinetic =>
            {
                self.refuse("regime", &format!("\"fluid\" does not have {feature}: leave it out"))?;
            }
            Stepping::OnStepGrids | Stepping::OnBases | Stepping::Turning => {}
        }
        self.check_contradictions()
    }

    /// Points at a `key` of `[numerics]`.
    fn refuse(&self, key: &str, fault: &str) -> Result<()> {
        Err(Entry::top(&self.document, "numerics").get(key).error(fault))
    }

    /// A term of the equation that the paper does not have.
    fn unusual_term(&self) -> Option<String> {
        match self.species.iter().find_map(|species| species.collisions.unusual_key())? {
            "collisions.bgk" => Some("a varying rate in [collisions.bgk]".to_owned()),
            key => Some(format!("[{key}]")),
        }
    }

    /// The key that gives a species hidden velocities, if any has them.
    fn hidden_velocities(&self) -> Option<&'static str> {
        self.species.iter().any(|species| species.hidden.is_some()).then_some("`degrees_of_freedom`")
    }

    /// `key` is a setting that asks for steps without windows.
    fn check_needs_no_windows(&self, key: &str) -> Result<()> {
        let Some(feature) = self.scales.needs_windows.or(self.hidden_velocities()) else { return Ok(()) };
        self.refuse(key, &format!("leaves the windows, and only they have {feature}: leave it out"))
    }

    fn check_spectral(&self) -> Result<()> {
        let light = self.light.as_ref().map(|_| "light".to_owned());
        let hidden = self.hidden_velocities().map(str::to_owned);
        if let Some(term) = light.or(hidden).or_else(|| self.unusual_term()) {
            self.refuse("method", &format!("\"spectral\" does not have {term}: use \"cmm\""))
        } else if !self.x.is_periodic() {
            self.refuse("method", "\"spectral\" needs a periodic domain: use \"cmm\" with any other `domain.boundary`")
        } else if self.numerics.tol.is_some() && self.scales.needs_windows.is_none() {
            self.refuse("tol", "refines only --method cmm: use `cmm-gpu converge` on the spectral method")
        } else {
            self.check_needs_no_windows("method")
        }
    }

    fn check_staged(&self) -> Result<()> {
        if let Some(term) = self
            .unusual_term()
            .filter(|_| self.hidden_velocities().is_none() && self.numerics.scheme == Some(Scheme::Exp))
        {
            let fault = format!("\"exp\" is for the paper's collisions, and does not have {term}: use \"auto\"");
            return self.refuse("scheme", &fault);
        }
        self.check_needs_no_windows(if self.numerics.full_chain { "full_chain" } else { "scheme" })
    }

    fn check_contradictions(&self) -> Result<()> {
        let Numerics { scheme, stepping, splitting, regime, full_chain, chain_depth, .. } = self.numerics;
        let rates = self.species.iter().filter_map(|species| species.collisions.plain_rate());
        let rates: Vec<f64> = rates.filter(|&rate| rate > 0.0).collect();
        if scheme == Some(Scheme::Exp) && rates.iter().any(|&rate| rate != rates[0]) {
            self.refuse("scheme", "\"exp\" places its stages by kn, so colliding species must share one: use \"auto\"")
        } else if scheme == Some(Scheme::Split) && stepping == Stepping::InStages {
            self.refuse("scheme", "\"split\" does not have `full_chain`: use \"auto\"")
        } else if splitting == Some(Splitting::BlanesMoan) && self.has_term(Form::Exchange(Channel::Source)) {
            self.refuse("splitting", "\"blanes_moan\" runs backward in time, which [source] cannot: use \"auto\"")
        } else if splitting == Some(Splitting::BlanesMoan) && self.light.is_some() {
            self.refuse("splitting", "\"blanes_moan\" does not have [light]: use \"auto\"")
        } else if full_chain && (self.has_term(Form::Diffusion) || chain_depth.is_some()) {
            let fault =
                "goes back to f₀, which [collisions.dougherty] and `chain_depth` cut the chain off from: leave one out";
            self.refuse("full_chain", fault)
        } else if regime == Some(Regime::Fluid) && self.species.iter().all(|species| species.collisions.is_empty()) {
            self.refuse("regime", "\"fluid\" needs collisions, and no species has any: use \"auto\"")
        } else {
            Ok(())
        }
    }
}
