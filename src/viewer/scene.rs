//! What the viewer shows, and how input changes it. This knows no window system.

use super::painter::Drawing;
use crate::grid::{Frame, Points};
use crate::output::plot::{Align, MARGINS, Picture, Shading};
use crate::run::view::{Quality, View};
use crate::text::significant;

/// The pixels under the plot, for the status and the help.
const FOOTER: usize = 48;
/// A view may be this many times as wide as the domain.
const MAX_ZOOM_OUT: f64 = 20.0;
const HELP: &str = "drag: pan   wheel: zoom   ←/→: time   Tab: species   M: f, log f, f − f₀   C/A: hold/free colours   R: reset   S: save   Q: quit";

pub struct Scene {
    pub view: View,
    /// The view of all of each species.
    pub homes: Vec<View>,
    pub snapshots: usize,
    /// The latest drawing, which may be of an earlier view.
    pub shown: Option<Box<Drawing>>,
    /// In pixels from the viewer's top left.
    pub pointer: Option<[f64; 2]>,
    pub message: String,
    /// The display's scale factor. Sizes and places here are in its logical pixels.
    pub scale: f64,
}

impl Scene {
    /// The viewer's size when it holds a plot of `pixels`.
    pub fn outer_size(pixels: [usize; 2]) -> [usize; 2] {
        [pixels[0] + MARGINS[0] + MARGINS[2], pixels[1] + MARGINS[1] + MARGINS[3] + FOOTER]
    }

    /// Takes `view` unless it is deeper than f64 can draw, or far wider than the domain.
    fn try_view(&mut self, view: View) {
        let widest = |axis: usize| self.view.size[axis].max(MAX_ZOOM_OUT * self.homes[view.species].size[axis]);
        let is_too_wide = (0..2).any(|axis| view.size[axis] > widest(axis));
        match view.frame() {
            Ok(_) if is_too_wide => {}
            Ok(_) => (self.view, self.message) = (view, String::new()),
            Err(error) => self.message = error.to_string(),
        }
    }

    pub fn resize(&mut self, outer_size: [usize; 2]) {
        let margins = Self::outer_size([0, 0]);
        let pixels = [0, 1].map(|axis| outer_size[axis].saturating_sub(margins[axis]).max(16));
        self.try_view(View { pixels, ..self.view });
    }

    /// Where `pixel` is from the middle of the plot, in plot widths and heights.
    fn offset(&self, pixel: [f64; 2]) -> [f64; 2] {
        let share = |axis: usize| (pixel[axis] - MARGINS[axis] as f64) / self.view.pixels[axis] as f64 - 0.5;
        [share(0), -share(1)]
    }

    pub fn drag(&mut self, from: [f64; 2], to: [f64; 2]) {
        let (from, to, view) = (self.offset(from), self.offset(to), self.view);
        let center = [0, 1].map(|axis| view.center[axis] + (from[axis] - to[axis]) * view.size[axis]);
        self.try_view(View { center, ..view });
    }

    /// Magnifies by `factor`, keeping what is under `pixel` in its place.
    pub fn zoom(&mut self, factor: f64, pixel: Option<[f64; 2]>) {
        let offset = pixel.map_or([0.0; 2], |pixel| self.offset(pixel));
        let view = self.view;
        let size = view.size.map(|size| size / factor);
        let center = [0, 1].map(|axis| view.center[axis] + offset[axis] * (view.size[axis] - size[axis]));
        self.try_view(View { center, size, ..view });
    }

    pub fn step_time(&mut self, by: isize) {
        self.view.snapshot = self.view.snapshot.saturating_add_signed(by).min(self.snapshots - 1);
    }

    pub fn next_species(&mut self) {
        if self.homes.len() > 1 {
            self.view.species = (self.view.species + 1) % self.homes.len();
            self.reset();
        }
    }

    pub fn reset(&mut self) {
        let home = self.homes[self.view.species];
        self.view = View { center: home.center, size: home.size, range: None, ..self.view };
    }

    pub fn next_shading(&mut self) {
        let shading = match self.view.shading {
            Shading::F => Shading::Log,
            Shading::Log => Shading::Delta,
            Shading::Delta => Shading::F,
        };
        self.view = View { shading, range: None, ..self.view };
    }

    /// Fits the colours to what is shown, and keeps them there.
    pub fn hold_colours(&mut self) {
        let shown = self.shown.as_ref().filter(|shown| shown.view.shading == self.view.shading);
        self.view.range = shown.map(|shown| shown.heatmap.natural_range());
    }

    pub fn is_settled(&self) -> bool {
        self.shown.as_ref().is_some_and(|shown| shown.quality == Quality::Means && shown.view == self.view)
    }

    /// The latest picture, moved and stretched to the current view.
    pub fn draw_plot(&self) -> Option<Picture> {
        let Frame { x, v } = self.view.frame().ok()?;
        Some(self.shown.as_ref()?.heatmap.draw_within(self.view.pixels, [x.edges(), v.edges()], self.scale))
    }

    pub fn draw_footer(&self, width: usize) -> Picture {
        let mut footer = Picture::scaled([width, FOOTER], self.scale);
        let status = [self.readout().unwrap_or_default(), self.message.clone()].join("    ");
        for (line, y) in [(status.as_str(), 12.0), (HELP, 34.0)] {
            footer.text(line, [12.0, y], 16.0, width as f64 - 24.0, Align::Left);
        }
        footer
    }

    /// The coordinates under the pointer, to the digits that a pixel is worth, and the value there.
    fn readout(&self) -> Option<String> {
        let offset = self.offset(self.pointer?.map(|pixel| pixel + 0.5));
        let view = &self.view;
        let point = [0, 1].map(|axis| view.center[axis] + offset[axis] * view.size[axis]);
        let [x, v] = [0, 1].map(|axis| {
            let pixels_from_zero = point[axis].abs() * view.pixels[axis] as f64 / view.size[axis];
            significant(point[axis], pixels_from_zero.log10().ceil() as usize + 1)
        });
        let shown = self.shown.as_ref().filter(|_| offset.iter().all(|share| share.abs() < 0.5))?;
        let cell = |points: Points, at: f64| {
            let cells = (at - points.edges()[0]) / points.step;
            (0.0..points.count as f64).contains(&cells).then_some(cells as usize)
        };
        let samples = &shown.heatmap.samples;
        let (i, j) = (cell(samples.frame.x, point[0])?, cell(samples.frame.v, point[1])?);
        let error = shown
            .heatmap
            .error
            .as_ref()
            .map(|error| format!(" ± {:.1e}", error.at_pixels[j * samples.frame.x.count + i]));
        let quantity = if shown.view.shading == Shading::Delta { "f − f₀" } else { "f" };
        let [across, up] = shown.heatmap.axes;
        Some(format!(
            "{across} = {x}   {up} = {v}   {quantity} = {:.7e}{}",
            samples.at(i, j),
            error.unwrap_or_default()
        ))
    }
}
