//! The frequency and the growth rate of a Fourier mode of a stored run's field.

use std::f64::consts::{PI, TAU};

use clap::ValueEnum;

use crate::analysis::waves::{self, FittedWave, Richness, WaveFit};
use crate::case::Case;
use crate::error::{Result, refuse};
use crate::fourier;
use crate::grid::{Area, max_abs, transpose};
use crate::output::{Chart, Columns, Folder, Picture, Series, draw_charts, history, netcdf, volume};
use crate::simulation::diagnostics::{MODES, field_modes};
use crate::simulation::estimate::light_of_round_off;
use crate::simulation::resolution::round_off_field;
use crate::text::{short, significant};

const MIN_ROWS: usize = 16;
const POOR_MISFIT: f64 = 0.05;
/// A signal is trusted while it is this many times the field of one rounding.
const NOISE_MARGIN: f64 = 3.0;
/// A fit is doubted past this ω·Δt between records, which is three in a period. Past π, a wave cannot be told from a
/// slower one.
const MAX_PHASE_PER_RECORD: f64 = 2.1;
/// A fitted frequency is taken for the alias of a wave if the two differ by less than this ω·Δt.
const SAME_PHASE: f64 = 0.1;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum Component {
    #[value(name = "e_field")]
    Longitudinal,
    #[value(name = "e_y")]
    Transverse,
    #[value(name = "b_z")]
    Magnetic,
}

impl Component {
    /// Its name in fields.nc.
    pub fn variable(self) -> &'static str {
        ["e_field", "e_y", "b_z"][self as usize]
    }

    fn symbol(self) -> &'static str {
        ["E", "E_y", "B_z"][self as usize]
    }

    /// The highest frequency that the case foresees at `wavenumber`: that of the mode's own wave, or of what drives it.
    fn fastest(self, case: &Case, wavenumber: f64) -> f64 {
        let scales = &case.scales;
        let (speed, driven) = match case.light.as_ref().filter(|_| self != Self::Longitudinal) {
            Some(light) => (light.speed, scales.light.frequency),
            None => {
                let speed = max_abs(scales.species.iter().map(|species| species.signal_speed));
                (speed, max_abs([scales.frequency, scales.forcing_frequency, scales.light.frequency]))
            }
        };
        driven.max(scales.plasma_frequency.hypot(wavenumber * speed))
    }

    /// Its amplitude at `wavenumber`, if a density is off by one rounding.
    fn round_off(self, case: &Case, wavenumber: f64) -> f64 {
        let Some(light) = case.light.as_ref().filter(|_| self != Self::Longitudinal) else {
            let field = round_off_field(case) * TAU / (wavenumber * case.x.length);
            return if case.area().is_some() { field / wavenumber } else { field };
        };
        let e_y = (light_of_round_off(case) / (light.permittivity * case.x.length)).sqrt();
        if self == Self::Magnetic { e_y / light.speed } else { e_y }
    }
}

pub struct Mode {
    pub field: Component,
    /// In wavelengths across the domain in x.
    pub number: u16,
    /// Those in y. In two velocities the mode is of the potential.
    pub across: i16,
}

impl std::fmt::Display for Mode {
    fn fmt(&self, text: &mut std::fmt::Formatter) -> std::fmt::Result {
        if self.across == 0 { write!(text, "{}", self.number) } else { write!(text, "{},{}", self.number, self.across) }
    }
}

pub struct ModeFit {
    /// The times between which the mode was fitted.
    pub span: [f64; 2],
    pub frequency: f64,
    pub growth_rate: f64,
    pub misfit: f64,
    pub waves: Vec<FittedWave>,
    pub doubts: Vec<String>,
    chart: Chart,
}

impl ModeFit {
    pub fn picture(&self) -> Picture {
        draw_charts(std::slice::from_ref(&self.chart), 1)
    }
}

impl Mode {
    /// The fit spans, by default, the last four fifths of the run in `folder`.
    pub fn fit(&self, folder: &Folder, case: &Case, [from, to]: [Option<f64>; 2]) -> Result<ModeFit> {
        let (mode, variable) = (self, self.field.variable());
        let symbol = if case.area().is_some() { "φ" } else { self.field.symbol() };
        if (self.number, self.across) <= (0, 0) {
            refuse!("mode {mode} is no wave of its own: the first number that is not zero must be positive");
        } else if self.across != 0 && case.area().is_none_or(|area| area.y.is_none()) {
            refuse!("this run has no y, so it has no mode {mode}: give one number");
        } else if self.field != Component::Longitudinal && case.area().is_some() {
            refuse!("in two velocities the modes are those of the potential: leave out --field");
        } else if self.field != Component::Longitudinal && case.light.is_none() {
            refuse!("this run has no {variable}, since its equation is not \"vlasov_maxwell\": leave out --field");
        }
        let [real, imaginary] = match case.area() {
            Some(area) => self.read_over_area(folder, area.with_cells([case.fields_axis().cells, area.cells()[1]]))?,
            None => read_mode(folder, case, self.field, self.number.into())?,
        };
        let end = real.last().map_or(0.0, |point| point[0]);
        let to = to.unwrap_or(end);
        let from = from.unwrap_or(0.2 * to);
        let measured: Vec<[f64; 2]> = real.iter().zip(&imaginary).map(|(re, im)| [re[0], re[1].hypot(im[1])]).collect();
        let sizes: Vec<f64> = measured.iter().filter(|[t, _]| (from..=to).contains(t)).map(|&[_, size]| size).collect();
        if from < 0.0 || to > end || sizes.len() < MIN_ROWS {
            let [from, to, end] = [from, to, end].map(short);
            refuse!(
                "the time span {from} to {to} must hold {MIN_ROWS} steps and lie within the run, 0 to {end}: change --from and --to"
            );
        }
        let times: Vec<f64> = real.iter().map(|point| point[0]).filter(|t| (from..=to).contains(t)).collect();
        let interval = max_abs(times.array_windows().map(|[before, after]| after - before));
        let light = case.scales.light.frequency;
        if self.field != Component::Longitudinal && light * interval > PI {
            refuse!(
                "light of ω = {} would be fitted as a slower wave, since {}",
                significant(light, 3),
                self.sampling(interval, light)
            );
        }
        let richness = if case.b_z == 0.0 { Richness::Few } else { Richness::Harmonics };
        let Some(fit) = waves::fit([&real, &imaginary], from, to, richness) else {
            let cause = match (&case.field, case.area().and_then(|area| area.y)) {
                (None, _) => ": the Boltzmann equation has no field",
                (_, Some(_)) => ": give the wavelengths in x and in y of a wave that the run has, such as 1,-1",
                _ => "",
            };
            refuse!("mode {mode} of {symbol} is zero in this time span{cause}");
        };
        let mut doubts = self.doubts(case, &fit, &sizes);
        // The force of light has the square of its wave in it, which drives some modes at twice the frequency.
        let turn = 2.0 * light * interval;
        let alias = (turn - TAU * (turn / TAU).round()).abs();
        let doubled = if (alias - fit.frequency * interval).abs() < SAME_PHASE { 2.0 * light } else { 0.0 };
        let fastest = max_abs([self.field.fastest(case, self.wavenumber(case)), fit.frequency, doubled]);
        // Steps follow the waves that the case gives, so they get the whole of the margin.
        let may_be_alias = fastest * interval > if self.is_in_records() { MAX_PHASE_PER_RECORD } else { PI };
        if may_be_alias {
            let (fastest, sampling) = (short(fastest), self.sampling(interval, fastest));
            doubts.push(format!(
                "this mode may have waves up to ω = {fastest}, which can pass for slower ones, since {sampling}"
            ));
        }
        let WaveFit { frequency, growth_rate, misfit, waves, curve } = fit;
        let [omega, gamma] = [frequency, growth_rate].map(|rate| significant(rate, 5));
        let label = format!("fit: ω = {omega}{}, γ = {gamma}", if may_be_alias { " or an alias" } else { "" });
        let series = vec![Series::line("run", measured), Series::line(&label, curve).dashed_if(true)];
        let chart = Chart::new(&format!("{}: mode {mode} of {symbol}", case.name()), "t", "amplitude", series).log_y();
        Ok(ModeFit { span: [from, to], frequency, growth_rate, misfit, waves, doubts, chart })
    }

    /// Whether the mode comes from `fields.nc`, and not from the table that has every step.
    fn is_in_records(&self) -> bool {
        usize::from(self.number.max(self.across.unsigned_abs())) > MODES
    }

    fn wavenumber(&self, case: &Case) -> f64 {
        TAU * (f64::from(self.number) / case.x.length).hypot(f64::from(self.across) / case.breadth())
    }

    /// The real and the imaginary part of the potential's mode against t, in a run whose fields are over `area`.
    fn read_over_area(&self, folder: &Folder, area: Area) -> Result<[Vec<[f64; 2]>; 2]> {
        let (mode, cells) = ([self.number as isize, self.across.into()], area.cells());
        if let Some(axis) = (0..2).find(|&axis| 2 * mode[axis].unsigned_abs() >= cells[axis]) {
            refuse!("the run's grid holds modes up to {} in {}: lower --mode", (cells[axis] - 1) / 2, ["x", "y"][axis]);
        } else if let Some(stem) = volume::mode_column(mode) {
            let table = Columns::read(&folder.modes())?;
            return Ok(["re", "im"].map(|part| table.series(&format!("{stem}_{part}"))));
        }
        let records = netcdf::read(&folder.fields(), &["t", "potential"])?;
        let wave = |record| volume::amplitude(&fourier::Series::of_real(&area, &transpose(record, cells[1])), mode);
        let waves: Vec<[f64; 2]> = records[1].chunks_exact(area.nodes()).map(wave).collect();
        Ok([0, 1].map(|part| records[0].iter().zip(&waves).map(|(&t, wave)| [t, wave[part]]).collect()))
    }

    /// Says that the mode is known at times `interval` apart, and how to make those follow a wave of `frequency`.
    fn sampling(&self, interval: f64, frequency: f64) -> String {
        let (samples, flag) =
            if self.is_in_records() { ("records of fields.nc", "--fields-every") } else { ("time steps", "--dt") };
        let enough = significant(0.5 * MAX_PHASE_PER_RECORD / frequency, 2);
        format!("the {samples} are {} apart: run with {flag} {enough}", short(interval))
    }

    /// The reasons to distrust `fit`, if the mode's amplitude was `sizes`.
    fn doubts(&self, case: &Case, fit: &WaveFit, sizes: &[f64]) -> Vec<String> {
        let (mut doubts, floor) = (Vec::new(), self.field.round_off(case, self.wavenumber(case)));
        let mut quarters = sizes.chunks(sizes.len().div_ceil(4));
        if quarters.any(|quarter| max_abs(quarter.iter().copied()) < NOISE_MARGIN * floor) {
            doubts.push(format!(
                "in part of this time span the mode is near the round-off floor of about {floor:.0e}: \
                 choose --from and --to from the plot, or run with --precision f64"
            ));
        }
        if fit.misfit > POOR_MISFIT {
            doubts.push(format!(
                "the fit misses by {:.0} %, so the mode is not a few linear waves here: choose --from and --to from the plot",
                100.0 * fit.misfit
            ));
        }
        doubts
    }
}

/// The real and the imaginary part of a mode against t.
fn read_mode(folder: &Folder, case: &Case, field: Component, mode: usize) -> Result<[Vec<[f64; 2]>; 2]> {
    let cells = case.fields_axis().cells;
    if mode <= MODES {
        let stem = if field == Component::Longitudinal { "e" } else { field.variable() };
        let table = Columns::read(&folder.modes())?;
        return Ok(["re", "im"].map(|part| table.series(&format!("{stem}{mode}_{part}"))));
    } else if 2 * mode >= cells {
        refuse!("the run's grid of {cells} cells holds modes up to {}: lower --mode", (cells - 1) / 2);
    } else if !folder.fields().exists() {
        refuse!("modes past {MODES} come from {}, which is missing: run the case again", folder.fields().display());
    }
    let record = history::read(&folder.fields(), field.variable())?;
    let rows = record.values.chunks_exact(record.x.len());
    let waves: Vec<[f64; 2]> = rows.filter_map(|row| field_modes(&row[..cells.min(row.len())]).nth(mode - 1)).collect();
    Ok([0, 1].map(|part| record.times.iter().zip(&waves).map(|(&t, wave)| [t, wave[part]]).collect()))
}
