//! `zoom`: a frame of a stored run, or a nested series of them.

use std::path::{Path, PathBuf};

use clap::Args;

use super::console::{note, tell};
use super::options::{ViewOptions, extension, positive, warn_of_zoom};
use crate::error::{Result, refuse};
use crate::grid::Samples;
use crate::memory::check_frame_fits;
use crate::output::netcdf::Dataset;
use crate::output::snapshot::MOST_IN_VARIABLE;
use crate::output::{Shading, files, volume};
use crate::run::{MAX_LEVELS, Run, View, frame_pixels};
use crate::simulation::plane::FrameError;
use crate::simulation::volume::Slice;
use crate::text::significant;

/// Evaluate any frame of a run through its whole chain, to PNG or NetCDF
#[derive(Args)]
#[command(after_help = "Examples:
  cmm-gpu zoom runs/bump_on_tail --center 12.05,2.07 --size 0.2,0.1 -o zoom.png
  cmm-gpu zoom runs/bump_on_tail --center 12.05,2.07 --size 0.01,0.005 --levels 6 -o series.png
  cmm-gpu zoom runs/bump_on_tail --time 20 --pixels 2048 -o fine.nc
  cmm-gpu zoom runs/crossed_waves --axes vx,vy --at x=3,y=2 -o velocities.png
  cmm-gpu zoom runs/crossed_waves --axes all -o whole.nc")]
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
        if self.view.plane.axes == ["all"] {
            return self.write_whole();
        } else if kind != "png" && kind != "nc" {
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
        warn_of_zoom(&run, &inner, &errors, self.quiet);
        for error in &errors {
            tell(self.quiet, format!("height {}: {error}", significant(error.height, 3)))?;
        }
        let precision = run.precision_for(inner.species, &views[count - 1].frame()?);
        tell(self.quiet, format!("wrote {} in {}", self.output.display(), precision.name()))
    }

    /// `--axes all`: f at every node of a run in two velocities.
    fn write_whole(&self) -> Result<()> {
        let view = &self.view;
        if extension(&self.output) != "nc" {
            refuse!("--axes all is the whole f, which is no picture: end the name of {} in .nc", self.output.display());
        } else if view.center.or(view.size).is_some()
            || view.pixels.is_some()
            || self.levels.is_some()
            || !(view.plane.at.is_empty() && self.heights.is_empty())
        {
            refuse!(
                "--axes all gives f at the nodes of the run's grid: leave out --at, --center, --size, --pixels, --levels and --heights"
            );
        }
        let mut run = view.device.open_run(&view.run)?;
        run.precision = view.precision;
        if let [first, _, ..] = &run.case.species[..]
            && view.species.is_none()
        {
            refuse!(
                "a file holds the whole f of one species: say which, such as --species {}",
                first.name.as_deref().unwrap_or_default()
            );
        }
        let (snapshot, species) = (run.snapshot_at(view.time)?, run.case.species_index(view.species.as_deref())?);
        let precision = view.precision.unwrap_or(run.case.numerics.precision);
        if run.case.species[species]
            .volume
            .is_some_and(|volume| volume.nodes() * precision.bytes() as f64 > MOST_IN_VARIABLE as f64)
        {
            refuse!(
                "this f is over the 4 GiB that a NetCDF variable holds: take it in Python, with `Run.distribution`"
            );
        }
        files::check_writable(&self.output)?;
        let f = run.whole_f(snapshot, species)?;
        volume::write_whole(&self.output, dataset(&run, snapshot, species), &run.case, species, &f, precision)?;
        run.doubts(snapshot, &[]).into_iter().for_each(|doubt| note(format!("warning: {doubt}")));
        tell(self.quiet, format!("wrote {}", self.output.display()))
    }

    fn series(&self, overview: &View, inner: &View) -> Vec<View> {
        if self.heights.is_empty() {
            return overview.down_to(inner, self.levels.map_or(1, usize::from));
        }
        let aspect = self.view.size.map_or(2.0, |[width, height]| width / height);
        self.heights.iter().map(|&height| View { size: [aspect * height, height], ..*inner }).collect()
    }
}

fn dataset(run: &Run, snapshot: usize, species: usize) -> Dataset {
    let name = run.case.species[species].name.as_ref().map(|name| format!(", {name}")).unwrap_or_default();
    Dataset::new(&format!("{}{name}", run.case.name()), run.times()[snapshot])
}

/// Returns the frame's error, if the run has an estimate.
fn write_netcdf(run: &mut Run, view: &View, path: &Path) -> Result<Option<FrameError>> {
    let frame = view.frame()?;
    let precision = run.precision_for(view.species, &frame);
    let (samples, mut error) = run.sample_with_error(view.snapshot, view.species, &frame)?;
    let (mut dataset, Slice { names, long_names, fixed, .. }) =
        (dataset(run, view.snapshot, view.species), run.slice(view.species)?);
    let dimensions = [0, 1].map(|axis| dataset.coordinate(names[axis], long_names[axis], [frame.x, frame.v][axis]));
    for (coordinate, value) in fixed {
        dataset.variable(coordinate.name(), coordinate.long_name(), &[], &[value]);
    }
    dataset.distribution("f", dimensions, &samples, precision);
    if let Some(FrameError { at_pixels, mean, shift, .. }) = &mut error {
        let errors = Samples { frame, values: std::mem::take(at_pixels) };
        dataset.plane(["f_error", "estimated error of f"], dimensions, &errors, precision);
        dataset.number_attribute("error_estimate", *mean);
        shift.iter().for_each(|&shift| dataset.number_attribute("filament_shift", shift));
    }
    dataset.save(path).map(|_| error)
}
