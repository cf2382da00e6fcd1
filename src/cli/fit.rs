//! `fit`: the frequency and the growth rate of a Fourier mode of a field.

use std::path::PathBuf;

use clap::Args;

use super::console::{note, print, tell};
use super::options::{extension, number};
use crate::error::{Result, refuse};
use crate::output::{Folder, files};
use crate::run::{Component, Mode, ModeFit};
use crate::text::short;

/// Fit a frequency and a growth rate to a Fourier mode of a field, and plot the fit
#[derive(Args)]
#[command(after_help = "Example:\n  cmm-gpu fit runs/linear_landau --from 5 --to 35")]
pub struct Fit {
    /// A run's folder
    #[arg(value_hint = clap::ValueHint::DirPath)]
    run: PathBuf,
    /// The mode, in wavelengths across x, and then across any y; those past 4 come from fields.nc
    #[arg(long, value_name = "M|M,N", default_value = "1", value_parser = wavelengths, allow_hyphen_values = true)]
    mode: (u16, i16),
    /// The field; a run with light has all three
    #[arg(long, value_enum, default_value = "e_field")]
    field: Component,
    /// The start of the time span [default: a fifth of the way to its end]
    #[arg(long, value_name = "T", value_parser = number, allow_negative_numbers = true)]
    from: Option<f64>,
    /// The end of the time span [default: the end of the run]
    #[arg(long, value_name = "T", value_parser = number, allow_negative_numbers = true)]
    to: Option<f64>,
    /// The plot [default: RUN/fit_mode<M>.png, or RUN/fit_<FIELD>_mode<M>.png for light]
    #[arg(short, long, visible_alias = "out", value_name = "FILE")]
    output: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
    /// Write no picture
    #[arg(long, conflicts_with = "output")]
    no_plots: bool,
    #[arg(from_global)]
    quiet: bool,
}

fn wavelengths(text: &str) -> Result<(u16, i16), &'static str> {
    let (in_x, in_y) = text.split_once(',').unwrap_or((text, "0"));
    let mode = in_x.trim().parse().ok().zip(in_y.trim().parse().ok()).filter(|&mode| mode != (0, 0));
    mode.ok_or("give a whole number from 1, or with a y a pair such as 1,0 or 2,-1, whose first number is not negative")
}

impl Fit {
    pub fn execute(self) -> Result<()> {
        let (folder, (number, across), field) = (Folder(self.run), self.mode, self.field);
        let mode = Mode { field, number, across };
        let (case, _) = folder.read_case()?;
        let infix = if field == Component::Longitudinal { String::new() } else { format!("_{}", field.variable()) };
        let output =
            self.output.unwrap_or_else(|| folder.0.join(format!("fit{infix}_mode{mode}.png").replace(',', "_")));
        if extension(&output) != "png" {
            refuse!("the plot is a PNG: end the name of {} in .png", output.display());
        }
        let fit = mode.fit(&folder, &case, [self.from, self.to])?;
        if !self.no_plots {
            files::check_writable(&output)?;
            fit.picture().save(&output)?;
        }
        let ModeFit { span: [from, to], frequency, growth_rate, misfit, waves, doubts, .. } = fit;
        doubts.iter().for_each(|doubt| note(format!("warning: {doubt}")));
        if self.json {
            let mode = if across == 0 { serde_json::json!(number) } else { serde_json::json!((number, across)) };
            return print(serde_json::json!({
                "mode": mode, "from": from, "to": to, "frequency": frequency, "growth_rate": growth_rate, "misfit": misfit,
                "waves": waves
            }));
        }
        let [from, to, frequency, growth_rate] = [from, to, frequency, growth_rate].map(short);
        print(format!(
            "mode {mode}, t = {from} to {to}: frequency {frequency}, growth rate {growth_rate}, misfit {misfit:.1e}"
        ))?;
        for wave in waves.iter().filter(|_| waves.len() > 1 && case.b_z != 0.0) {
            let [frequency, growth_rate] = [wave.frequency, wave.growth_rate].map(short);
            print(format!(
                "  {:4.1} % of its power: frequency {frequency}, growth rate {growth_rate}",
                100.0 * wave.share
            ))?;
        }
        tell(self.quiet || self.no_plots, format!("wrote {}", output.display()))
    }
}
