//! `zoom`: a frame of a stored run, or a nested series of them.

use std::path::{Path, PathBuf};

use clap::Args;

use super::console::tell;
use super::options::{ViewOptions, extension, positive, warn_of_zoom};
use crate::error::{Result, refuse};
use crate::grid::Samples;
use crate::memory::check_frame_fits;
use crate::output::netcdf::Dataset;
use crate::output::{Shading, files};
use crate::run::{MAX_LEVELS, Run, View, frame_pixels};
use crate::simulation::plane::FrameError;
use crate::text::significant;

/// Evaluate any frame of a run through its whole chain, to PNG or NetCDF
#[derive(Args)]
#[command(after_help = "Examples:
  cmm-gpu zoom runs/bump_on_tail --center 12.05,2.07 --size 0.2,0.1 -o zoom.png
  cmm-gpu zoom runs/bump_on_tail --center 12.05,2.07 --size 0.01,0.005 --levels 6 -o series.png
  cmm-gpu zoom runs/bump_on_tail --time 20 --pixels 2048 -o fine.nc")]
pub struct Zoom {
    /// A .png or .nc file
    #[arg(short, long, visible_alias = "out", value_name = "FILE")]
    output: PathBuf,
    /// Draw K nested frames, from the whole distribution down to --size, each marking the next
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u8).range(1..=MAX_LEVELS.into()))]
    levels: Option<u8>,
    /// Draw nested frames of these heights in v, with the shape of --size [default shape: 2,1]
    #[arg(long, value_name = "H,H,...", value_delimiter = ',', value_parser = positive, conflicts_with = "levels")]
    heights: Vec<f64>,
    #[arg(from_global)]
    quiet: bool,
    #[command(flatten)]
    view: ViewOptions,
}

impl Zoom {
    pub fn execute(self) -> Result<()> {
        let kind = extension(&self.output);
        let count = self.levels.map_or(self.heights.len().max(1), usize::from);
        if kind != "png" && kind != "nc" {
            refuse!("cannot tell the format of {}: end its name in .png or .nc", self.output.display());
        } else if count > MAX_LEVELS.into() {
            refuse!("--heights takes up to {MAX_LEVELS} values");
        } else if self.levels.is_some_and(|levels| levels > 1) && self.view.size.is_none() {
            refuse!("--levels needs --size, the size of the last frame");
        }
        let (mut run, overview, inner) = self.view.open(frame_pixels(count))?;
        let views = self.series(&overview, &inner);
        views.iter().try_for_each(|view| check_frame_fits(view.frame()?.len()))?;
        if kind == "nc" && inner.shading != Shading::F {
            refuse!("--show sets the colours of a picture, and a .nc file always holds f: leave it out");
        }
        files::check_writable(&self.output)?;
        let errors = if kind == "nc" {
            // The file that was named holds the last frame, and numbered ones the others.
            let stem = self.output.with_extension("").into_os_string().to_string_lossy().into_owned();
            let path = |level: usize| {
                if level + 1 == count { self.output.clone() } else { format!("{stem}-{}.nc", level + 1).into() }
            };
            (0..count - 1).try_for_each(|level| files::check_replaceable(&[path(level)], "cmm-gpu"))?;
            let errors = views.iter().enumerate().map(|(level, view)| write_netcdf(&mut run, view, &path(level)));
            errors.filter_map(Result::transpose).collect::<Result<_>>()?
        } else {
            let (picture, errors) = run.nested(&views)?;
            picture.save(&self.output).map(|()| errors)?
        };
        warn_of_zoom(&run, inner.snapshot, &errors, self.quiet);
        for error in &errors {
            tell(self.quiet, format!("height {}: {error}", significant(error.height, 3)))?;
        }
        let precision = run.precision_for(inner.species, &views[count - 1].frame()?);
        tell(self.quiet, format!("wrote {} in {}", self.output.display(), precision.name()))
    }

    fn series(&self, overview: &View, inner: &View) -> Vec<View> {
        if self.heights.is_empty() {
            return overview.down_to(inner, self.levels.map_or(1, usize::from));
        }
        let aspect = self.view.size.map_or(2.0, |[width, height]| width / height);
        self.heights.iter().map(|&height| View { size: [aspect * height, height], ..*inner }).collect()
    }
}

/// Returns the frame's error, if the run has an estimate.
fn write_netcdf(run: &mut Run, view: &View, path: &Path) -> Result<Option<FrameError>> {
    let frame = view.frame()?;
    let precision = run.precision_for(view.species, &frame);
    let (samples, mut error) = run.sample_with_error(view.snapshot, view.species, &frame)?;
    let name = run.case.species[view.species].name.as_ref().map(|name| format!(", {name}")).unwrap_or_default();
    let mut dataset = Dataset::new(&format!("{}{name}", run.case.name()), run.times()[view.snapshot]);
    let dimensions = [dataset.coordinate("x", "position", frame.x), dataset.coordinate("v", "velocity", frame.v)];
    dataset.distribution("f", dimensions, &samples, precision);
    if let Some(FrameError { at_pixels, mean, shift, .. }) = &mut error {
        let errors = Samples { frame, values: std::mem::take(at_pixels) };
        dataset.plane(["f_error", "estimated error of f"], dimensions, &errors, precision);
        dataset.number_attribute("error_estimate", *mean);
        shift.iter().for_each(|&shift| dataset.number_attribute("filament_shift", shift));
    }
    dataset.save(path).map(|_| error)
}
