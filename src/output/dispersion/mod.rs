//! `fields.png`: the field in (x, t), and its spectrum in (k, ω). Between walls, the potential in (x, t) too.
//! With light, a second row shows E_y in the same way, with B_z in place of the potential.
//!
//! A wave that is sampled less than twice in a period looks like a slower wave. So the panels are drawn from every
//! step, and a panel whose samples are still too far apart says so in place of a picture.

mod raster;
mod spectrum;
#[cfg(test)]
mod tests;
mod watch;

use std::f64::consts::PI;

use raster::Raster;
use rayon::prelude::*;
pub use watch::Watch;
use watch::{Seen, Shown};

use super::folder::Folder;
use super::history::{self, FieldHistory};
use super::netcdf;
use super::plot::{Align, Heatmap, MARGINS, Picture, Shading};
use crate::case::Case;
use crate::error::Result;
use crate::grid::{Samples, max_abs};
use crate::text::short;

const PANEL: [usize; 2] = [480, 400];
/// A spectrum spans six decades, and so shows harmonics. Records must follow this many of them to give a spectrum.
const HARMONICS: f64 = 4.0;
/// A field is shown by its root mean square if the means over pixels keep less than this share of its square.
const LEAST_KEPT: f64 = 0.5;

enum Panel {
    Drawn(Box<Heatmap>),
    /// Lines of text that say why there is no picture.
    Withheld([String; 3]),
}

pub fn draw(folder: &Folder, case: &Case) -> Result<Picture> {
    let panels = panels(folder, case)?;
    let columns = panels.len() / if case.light.is_some() { 2 } else { 1 };
    Ok(Picture::sheet(&panels.par_iter().map(Panel::draw).collect::<Vec<_>>(), columns))
}

fn panels(folder: &Folder, case: &Case) -> Result<Vec<Panel>> {
    let times = netcdf::read(&folder.fields(), &["t"])?.concat();
    let [start, end] = [times.first(), times.last()].map(|t| t.copied().unwrap_or(0.0));
    let mut watched = Seen::read(folder, case, end..f64::INFINITY).into_iter().flatten();
    let mut panels = Vec::new();
    for shown in Shown::all(case) {
        let name = shown.variable(case);
        let of_steps = watched.next();
        // A run that was killed has lost what it saw before, and one of an earlier release kept only its records.
        let is_whole = of_steps.as_ref().is_some_and(|seen| seen.raster.span[0] <= start);
        let of_records =
            if is_whole { None } else { from_records(case, shown, &history::read(&folder.fields(), &name)?) };
        let are_steps_short = |seen: &&Seen| seen.interval * shown.frequency(case) <= PI;
        let usable: Vec<&Seen> = of_records.iter().chain(of_steps.iter().filter(are_steps_short)).collect();
        let withheld = |title: &str| {
            let (samples, flag) =
                if of_steps.is_some() { ("time steps", "--dt") } else { ("records", "--fields-every") };
            let cause = format!("the {samples} are too far apart to follow it");
            Panel::Withheld([format!("{title} is not drawn:"), cause, format!("run with a smaller {flag}")])
        };
        panels.push(
            usable.first().map_or_else(|| withheld(&name), |seen| Panel::Drawn(Box::new(in_x_and_t(case, seen)))),
        );
        if shown.has_spectrum() {
            let panel = usable.iter().find_map(|seen| seen.spectrum.as_ref()).map(|spectrum| {
                let [from, to] = spectrum.span;
                let title = match to - from < 0.99 * end {
                    true => format!("Its waves from t = {} to {}", short(from), short(to)),
                    false => "Its waves, exp(i(kx − ωt))".to_owned(),
                };
                let heatmap = Heatmap::new(&title, "", Shading::Log, spectrum.powers(), None);
                Panel::Drawn(Box::new(heatmap.of_quantity("log₁₀ amplitude²", ["k", "ω"])))
            });
            panels.push(panel.unwrap_or_else(|| withheld(&format!("The spectrum of {name}"))));
        }
    }
    Ok(panels)
}

/// What the records of `fields.nc` show. `None` if they are too far apart, in x or in t, for the waves of the case.
fn from_records(case: &Case, shown: Shown, FieldHistory { times, x, values }: &FieldHistory) -> Option<Seen> {
    let interval = max_abs(times.array_windows().map(|[before, after]| after - before));
    let phase = interval * max_abs([shown.frequency(case), case.scales.light.frequency]);
    let axis = case.fields_axis();
    if interval == 0.0 || phase > PI || axis.step() * case.scales.wavenumber > PI || x.len() != axis.nodes() {
        return None;
    }
    let follows_harmonics = HARMONICS * phase <= PI || interval < 1.5 * case.numerics.dt;
    let mut gatherer = (shown.has_spectrum() && follows_harmonics).then(|| shown.gatherer(case, &axis, interval));
    let raster = Raster::new(axis.points(x.len()), times[0], interval);
    let mut seen = Seen { shown, raster, spectrum: None, interval };
    times.iter().zip(values.chunks_exact(x.len())).for_each(|(&t, profile)| seen.add(t, profile, gatherer.as_mut()));
    seen.finish(gatherer.as_mut());
    Some(seen)
}

/// The field itself, or its root mean square if most of it oscillates within a pixel.
fn in_x_and_t(case: &Case, Seen { shown, raster, .. }: &Seen) -> Heatmap {
    let name = shown.variable(case);
    let (title, symbol) = match shown {
        Shown::Potential => ("Potential".to_owned(), "φ"),
        Shown::Magnetic => ("Magnetic field".to_owned(), name.as_str()),
        _ => {
            let line = case.area().and_then(|area| area.y).map(|y| format!(" at y = {}", short(y.start)));
            (format!("{}: {name}{}", case.name(), line.unwrap_or_default()), name.as_str())
        }
    };
    let [mean, size] = raster.means();
    let square = |samples: &Samples| samples.values.iter().map(|value| value * value).sum::<f64>();
    if square(&mean) < LEAST_KEPT * square(&size) {
        // Colours that start at zero keep the last ripple of the means from showing as stripes.
        let range = [0.0, max_abs(size.values.iter().copied())];
        let heatmap = Heatmap::new(&title, "", Shading::F, size, Some(range));
        return heatmap.of_quantity(&format!("root mean square of {symbol}"), ["x", "t"]);
    }
    let shading = if *shown == Shown::Density { Shading::F } else { Shading::Delta };
    Heatmap::new(&title, "", shading, mean, None).of_quantity(symbol, ["x", "t"])
}

impl Panel {
    fn draw(&self) -> Picture {
        const TEXT_SIZE: f64 = 20.0;
        let lines = match self {
            Self::Drawn(heatmap) => return heatmap.draw(PANEL),
            Self::Withheld(lines) => lines,
        };
        let [left, top, right, bottom] = MARGINS;
        let mut picture = Picture::blank([left + PANEL[0] + right, top + PANEL[1] + bottom]);
        let [width, height] = picture.size();
        for (line, place) in lines.iter().zip([-1.5, 0.0, 1.5]) {
            picture.text(line, [0.5 * width, 0.5 * height + place * TEXT_SIZE], TEXT_SIZE, width, Align::Centre);
        }
        picture
    }
}
