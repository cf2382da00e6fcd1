//! `fit`: the frequency and the growth rate of a Fourier mode of a field.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::console::{note, print};
use super::options::{extension, number};
use crate::analysis::waves;
use crate::case::Case;
use crate::error::{Result, refuse};
use crate::grid::max_abs;
use crate::output::files;
use crate::output::folder::Folder;
use crate::output::history;
use crate::output::plot::{Chart, Series, draw_charts};
use crate::output::tables::Columns;
use crate::run::stored::read_case;
use crate::simulation::diagnostics::{MODES, field_modes};
use crate::simulation::estimate::light_of_round_off;
use crate::simulation::resolution::round_off_field;
use crate::text::short;

const MIN_ROWS: usize = 16;
const POOR_MISFIT: f64 = 0.05;
/// A signal is trusted while it is this many times the field of one rounding.
const NOISE_MARGIN: f64 = 3.0;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Field {
    #[value(name = "e_field")]
    Longitudinal,
    #[value(name = "e_y")]
    Transverse,
    #[value(name = "b_z")]
    Magnetic,
}

impl Field {
    /// Its variable in fields.nc, the stem of its columns in modes.csv, and its symbol.
    fn names(self) -> [&'static str; 3] {
        [["e_field", "e", "E"], ["e_y", "e_y", "E_y"], ["b_z", "b_z", "B_z"]][self as usize]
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

/// Fit a frequency and a growth rate to a Fourier mode of a field, and plot the fit
#[derive(Args)]
#[command(after_help = "Example:\n  cmm-gpu fit runs/linear_landau --from 5 --to 35")]
pub struct Fit {
    /// A run's folder
    #[arg(value_hint = clap::ValueHint::DirPath)]
    run: PathBuf,
    /// The mode, in wavelengths across the domain; those past 4 come from fields.nc
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    mode: u16,
    /// The field; a run with light has all three
    #[arg(long, value_enum, default_value = "e_field")]
    field: Field,
    /// The start of the window [default: a fifth of the way to its end]
    #[arg(long, value_name = "T", value_parser = number, allow_negative_numbers = true)]
    from: Option<f64>,
    /// The end of the window [default: the end of the run]
    #[arg(long, value_name = "T", value_parser = number, allow_negative_numbers = true)]
    to: Option<f64>,
    /// The plot [default: RUN/fit_mode<M>.png, or RUN/fit_<FIELD>_mode<M>.png for light]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

impl Fit {
    pub fn execute(self) -> Result<()> {
        let (folder, mode) = (Folder(self.run), self.mode);
        let (case, _) = read_case(&folder)?;
        let [variable, _, symbol] = self.field.names();
        if self.field != Field::Longitudinal && case.light.is_none() {
            refuse!("this run has no {variable}, since its equation is not \"vlasov_maxwell\": leave out --field");
        }
        let [real, imaginary] = read_mode(&folder, &case, self.field, mode.into())?;
        let end = real.last().map_or(0.0, |point| point[0]);
        let to = self.to.unwrap_or(end);
        let from = self.from.unwrap_or(0.2 * to);
        let stem = if self.field == Field::Longitudinal { "fit".to_owned() } else { format!("fit_{variable}") };
        let output = self.output.unwrap_or_else(|| folder.0.join(format!("{stem}_mode{mode}.png")));
        if from < 0.0 || to > end || real.iter().filter(|point| (from..=to).contains(&point[0])).count() < MIN_ROWS {
            refuse!(
                "the window {} to {} must hold {MIN_ROWS} steps and lie within the run, 0 to {}: change --from and --to",
                short(from),
                short(to),
                short(end)
            );
        } else if extension(&output) != "png" {
            refuse!("the plot is a PNG: end the name of {} in .png", output.display());
        }
        let Some(fit) = waves::fit([&real, &imaginary], from, to) else {
            refuse!(
                "mode {mode} of {symbol} is zero in this window{}",
                if case.field.is_some() { "" } else { ": the Boltzmann equation has no field" }
            );
        };
        files::check_writable(&output)?;

        let waves::Fit { frequency, growth_rate, misfit, curve } = fit;
        let measured = real.iter().zip(&imaginary).map(|(re, im)| [re[0], re[1].hypot(im[1])]).collect();
        let series = vec![
            Series::line("run", measured),
            Series::line(&format!("fit: ω = {frequency:.5}, γ = {growth_rate:.5}"), curve).dashed_if(true),
        ];
        draw_charts(
            &[Chart::new(&format!("{}: mode {mode} of {symbol}", case.name()), "t", "amplitude", series).log_y()],
            1,
        )
        .save(&output)?;
        let floor = self.field.round_off(&case, mode);
        let sizes = real
            .iter()
            .zip(&imaginary)
            .filter(|(re, _)| (from..=to).contains(&re[0]))
            .map(|(re, im)| re[1].hypot(im[1]))
            .collect::<Vec<_>>();
        if sizes.chunks(sizes.len().div_ceil(4)).any(|quarter| max_abs(quarter.iter().copied()) < NOISE_MARGIN * floor)
        {
            note(format!(
                "warning: in part of this window the mode is near the round-off floor of about {floor:.0e}: choose --from and --to from the plot, or run with --precision f64"
            ));
        }
        let fastest = max_abs([case.scales.frequency, case.scales.light.frequency, frequency]);
        if mode as usize > MODES && fastest * (to - from) > 2.0 * sizes.len() as f64 {
            note(
                "warning: the frames of fields.nc may be too far apart for this frequency: run with a smaller --fields-every",
            );
        }
        if misfit > POOR_MISFIT {
            note(format!(
                "warning: the fit misses by {:.0} %, so the mode is not a few linear waves here: choose --from and --to from the plot",
                100.0 * misfit
            ));
        }
        if self.json {
            return print(
                serde_json::json!({ "mode": mode, "from": from, "to": to, "frequency": frequency, "growth_rate": growth_rate, "misfit": misfit }),
            );
        }
        print(format!(
            "mode {mode}, t = {} to {}: frequency {frequency:.6}, growth rate {growth_rate:.6}, misfit {misfit:.1e}",
            short(from),
            short(to)
        ))?;
        print(format!("wrote {}", output.display()))
    }
}

/// The real and the imaginary part of a mode against t.
fn read_mode(folder: &Folder, case: &Case, field: Field, mode: usize) -> Result<[Vec<[f64; 2]>; 2]> {
    let (cells, [variable, stem, _]) = (case.fields_axis().cells, field.names());
    if mode <= MODES {
        let table = Columns::read(&folder.modes())?;
        return Ok(["re", "im"].map(|part| table.series(&format!("{stem}{mode}_{part}"))));
    } else if 2 * mode >= cells {
        refuse!("the run's grid of {cells} cells holds modes up to {}: lower --mode", (cells - 1) / 2);
    } else if !folder.fields().exists() {
        refuse!("modes past {MODES} come from {}, which is missing: run the case again", folder.fields().display());
    }
    let record = history::read(&folder.fields(), variable)?;
    let waves: Vec<[f64; 2]> = record
        .values
        .chunks_exact(record.x.len())
        .filter_map(|row| field_modes(&row[..cells.min(row.len())]).nth(mode - 1))
        .collect();
    Ok([0, 1].map(|part| record.times.iter().zip(&waves).map(|(&t, wave)| [t, wave[part]]).collect()))
}
