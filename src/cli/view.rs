//! `view`: the interactive viewer.

use clap::Args;

use super::options::ViewOptions;
use crate::error::Result;

/// Explore a run on screen: drag to pan, turn the wheel to zoom
#[derive(Args)]
#[command(after_help = "Keys:
  Left, Right   the previous or the next snapshot      Tab   the next species
  M             f, log f or f - f0                     C     fit the colours to the view, and hold them
  A             let the colours follow the view        R     the whole distribution again
  +, -          zoom about the middle                  Q     quit
  S             save view-N.png in the working folder, and print the zoom command that redraws it

Example:
  cmm-gpu view runs/bump_on_tail")]
pub struct Viewer {
    #[command(flatten)]
    view: ViewOptions,
}

impl Viewer {
    #[cfg(feature = "viewer")]
    pub fn execute(self) -> Result<()> {
        use crate::text::shell_word;
        let (run, overview, view) = self.view.open([1000, 600])?;
        super::options::warn_of_zoom(&run, &view, &[], false);
        let mut command = format!("cmm-gpu zoom {}", shell_word(&self.view.run.to_string_lossy()));
        command.extend(self.view.device.device.map(|device| format!(" --device={}", shell_word(&device.to_string()))));
        command.extend(self.view.precision.map(|precision| format!(" --precision={}", precision.name())));
        command += &run.cut.flags();
        command.extend(self.view.no_estimate.then_some(" --no-estimate"));
        crate::viewer::show(run, overview, view, &|options| drop(super::console::print(format!("{command} {options}"))))
    }

    #[cfg(not(feature = "viewer"))]
    pub fn execute(self) -> Result<()> {
        crate::error::refuse!(
            "this build has no viewer: use `cmm-gpu zoom`, or install again with the default features"
        )
    }
}
