//! `movie`: a run through time, or a dive into a point.

use std::path::PathBuf;

use clap::Args;

use super::console::tell;
use super::options::{ViewOptions, pair, positive, warn_of_zoom};
use crate::error::{Result, refuse};
use crate::grid::extremes;
use crate::output::movie::Format;
use crate::run::{Run, View};
use crate::simulation::plane::FrameError;

/// How many times smaller the last frame of a dive is than the first, without --size.
const DEFAULT_DEPTH: f64 = 1000.0;

/// Make a movie of a run: a frame for each snapshot, or a dive into a point
#[derive(Args)]
#[command(after_help = "Examples:
  cmm-gpu movie runs/bump_on_tail -o time.gif
  cmm-gpu movie runs/bump_on_tail --dive 12.05,2.07 -o dive.png
  cmm-gpu movie runs/bump_on_tail -o frames/%04d.png")]
pub struct Movie {
    /// A .gif, an animated .png or .apng, or numbered frames such as frames/%04d.png
    #[arg(short, long, visible_alias = "out", value_name = "FILE")]
    output: PathBuf,
    /// Dive into this point at one time, down to --size [default size: a thousandth of the whole]
    #[arg(long, value_name = "X,V", value_parser = pair, allow_hyphen_values = true, conflicts_with = "center")]
    dive: Option<[f64; 2]>,
    /// The frames of a dive
    #[arg(long, value_name = "N", default_value_t = 60, requires = "dive", value_parser = clap::value_parser!(u16).range(2..))]
    frames: u16,
    /// Frames a second [default: 15, or fewer for a movie that would last under three seconds]
    #[arg(long, value_name = "X", value_parser = positive)]
    fps: Option<f64>,
    #[arg(from_global)]
    quiet: bool,
    #[command(flatten)]
    view: ViewOptions,
}

impl Movie {
    pub fn execute(self) -> Result<()> {
        let format = Format::of(&self.output)?;
        if self.fps.is_some_and(|fps| !(0.1..=50.0).contains(&fps)) {
            refuse!("--fps must be from 0.1 to 50, which is what GIF players keep to");
        }
        let (mut run, overview, view) = self.view.open([640, 400])?;
        let views: Vec<View> = if let Some(center) = self.dive {
            let size = self.view.size.unwrap_or(overview.size.map(|size| size / DEFAULT_DEPTH));
            let inner = View { center, size, ..view };
            inner.frame()?;
            overview.down_to(&inner, self.frames.into())
        } else {
            let range = Some(view.range.map_or_else(|| common_range(&mut run, &view), Ok)?);
            (0..=view.snapshot).map(|snapshot| View { snapshot, range, ..view }).collect()
        };
        let fps = self.fps.unwrap_or((views.len() as f64 / 3.0).clamp(1.0, 15.0));
        let mut errors = Vec::new();
        let draw = |view: &View| {
            let heatmap = run.heatmap(view)?;
            let picture = heatmap.draw(view.pixels);
            errors.extend(heatmap.error.map(|error| FrameError { at_pixels: Vec::new(), ..error }));
            Ok(picture)
        };
        format.write(&self.output, fps, views.iter().map(draw))?;
        warn_of_zoom(&run, &view, &errors, self.quiet);
        tell(self.quiet, format!("wrote {} frames to {}", views.len(), self.output.display()))
    }
}

/// One colour range for all the snapshots up to that of `view`, from a coarse look at each.
fn common_range(run: &mut Run, view: &View) -> Result<[f64; 2]> {
    let mut ends = Vec::new();
    for snapshot in 0..=view.snapshot {
        let coarse = View { snapshot, pixels: view.pixels.map(|count| count.div_ceil(4)), ..*view };
        ends.extend(run.heatmap(&coarse)?.range);
    }
    Ok(extremes(ends))
}
