//! The frequency and the growth rate of a Fourier mode of a stored run's field.

use clap::ValueEnum;

use crate::analysis::waves::{self, WaveFit};
use crate::case::Case;
use crate::error::{Result, refuse};
use crate::grid::max_abs;
use crate::output::{Chart, Columns, Folder, Picture, Series, draw_charts, history};
use crate::simulation::diagnostics::{MODES, field_modes};
use crate::simulation::estimate::light_of_round_off;
use crate::simulation::resolution::round_off_field;
use crate::text::{short, significant};

const MIN_ROWS: usize = 16;
const POOR_MISFIT: f64 = 0.05;
/// A signal is trusted while it is this many times the field of one rounding.
const NOISE_MARGIN: f64 = 3.0;
/// A fit is doubted past this ω·Δt between records. Past π, a wave cannot be told from a slower one.
const MAX_PHASE_PER_RECORD: f64 = 2.0;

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

    /// Its amplitude in `mode`, if a density is off by one rounding.
    fn round_off(self, case: &Case, mode: u16) -> f64 {
        let Some(light) = case.light.as_ref().filter(|_| self != Self::Longitudinal) else {
            return round_off_field(case) / f64::from(mode);
        };
        let e_y = (light_of_round_off(case) / (light.permittivity * case.x.length)).sqrt();
        if self == Self::Magnetic { e_y / light.speed } else { e_y }
    }
}

pub struct Mode {
    pub field: Component,
    /// In wavelengths across the domain, from 1.
    pub number: u16,
}

pub struct ModeFit {
    /// The times between which the mode was fitted.
    pub span: [f64; 2],
    pub frequency: f64,
    pub growth_rate: f64,
    pub misfit: f64,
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
        let (mode, variable, symbol) = (self.number, self.field.variable(), self.field.symbol());
        if self.field != Component::Longitudinal && case.light.is_none() {
            refuse!("this run has no {variable}, since its equation is not \"vlasov_maxwell\": leave out --field");
        }
        let [real, imaginary] = read_mode(folder, case, self.field, mode.into())?;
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
        let Some(fit) = waves::fit([&real, &imaginary], from, to) else {
            let cause = if case.field.is_some() { "" } else { ": the Boltzmann equation has no field" };
            refuse!("mode {mode} of {symbol} is zero in this time span{cause}");
        };
        let doubts = self.doubts(case, &fit, &sizes, (to - from) / sizes.len() as f64);
        let WaveFit { frequency, growth_rate, misfit, curve } = fit;
        let label = format!("fit: ω = {}, γ = {}", significant(frequency, 5), significant(growth_rate, 5));
        let series = vec![Series::line("run", measured), Series::line(&label, curve).dashed_if(true)];
        let chart = Chart::new(&format!("{}: mode {mode} of {symbol}", case.name()), "t", "amplitude", series).log_y();
        Ok(ModeFit { span: [from, to], frequency, growth_rate, misfit, doubts, chart })
    }

    /// The reasons to distrust `fit`, if the mode's amplitude was `sizes` at times about `dt` apart.
    fn doubts(&self, case: &Case, fit: &WaveFit, sizes: &[f64], dt: f64) -> Vec<String> {
        let (mut doubts, floor) = (Vec::new(), self.field.round_off(case, self.number));
        let mut quarters = sizes.chunks(sizes.len().div_ceil(4));
        if quarters.any(|quarter| max_abs(quarter.iter().copied()) < NOISE_MARGIN * floor) {
            doubts.push(format!(
                "in part of this time span the mode is near the round-off floor of about {floor:.0e}: \
                 choose --from and --to from the plot, or run with --precision f64"
            ));
        }
        let fastest = max_abs([case.scales.frequency, case.scales.light.frequency, fit.frequency]);
        if usize::from(self.number) > MODES && fastest * dt > MAX_PHASE_PER_RECORD {
            let doubt =
                "the records of fields.nc may be too far apart for this frequency: run with a smaller --fields-every";
            doubts.push(doubt.to_owned());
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
