//! What the viewer shows, and how input changes it. This knows no window system.

use crate::grid::Frame;
use crate::output::plot::{Heatmap, MARGINS, Picture, Shading};
use crate::run::view::View;

/// The pixels under the plot, for the status and the help.
const FOOTER: usize = 48;
const HELP: &str = "drag: pan   wheel: zoom   ←/→: time   Tab: species   M: f, log f, f − f₀   C/A: hold/free colours   R: reset   S: save   Q: quit";

pub struct Scene {
    pub view: View,
    /// The view of all of each species.
    pub homes: Vec<View>,
    pub snapshots: usize,
    /// The latest picture, which may be of an earlier view, and whether it is sharp.
    pub shown: Option<(View, Heatmap, bool)>,
    /// In pixels from the window's top left.
    pub pointer: Option<[f64; 2]>,
    pub message: String,
    /// The display's scale factor. Sizes and places here are in its logical pixels.
    pub scale: f64,
}

impl Scene {
    /// The window that holds a plot of `pixels`.
    pub fn window_size(pixels: [usize; 2]) -> [usize; 2] {
        [pixels[0] + MARGINS[0] + MARGINS[2], pixels[1] + MARGINS[1] + MARGINS[3] + FOOTER]
    }

    /// Takes `view` unless it is deeper than f64 can draw, or far wider than the domain.
    fn try_view(&mut self, view: View) {
        let is_too_wide =
            (0..2).any(|axis| view.size[axis] > self.view.size[axis].max(20.0 * self.homes[view.species].size[axis]));
        match view.frame() {
            Ok(_) if is_too_wide => {}
            Ok(_) => (self.view, self.message) = (view, String::new()),
            Err(error) => self.message = error.to_string(),
        }
    }

    pub fn resize(&mut self, window: [usize; 2]) {
        let around = Self::window_size([0, 0]);
        self.try_view(View {
            pixels: [0, 1].map(|axis| window[axis].saturating_sub(around[axis]).max(16)),
            ..self.view
        });
    }

    /// Where `pixel` is from the middle of the plot, in plot widths and heights.
    fn offset(&self, pixel: [f64; 2]) -> [f64; 2] {
        let share = |axis: usize| (pixel[axis] - MARGINS[axis] as f64) / self.view.pixels[axis] as f64 - 0.5;
        [share(0), -share(1)]
    }

    pub fn drag(&mut self, from: [f64; 2], to: [f64; 2]) {
        let (from, to, view) = (self.offset(from), self.offset(to), self.view);
        self.try_view(View {
            center: [0, 1].map(|axis| view.center[axis] + (from[axis] - to[axis]) * view.size[axis]),
            ..view
        });
    }

    /// Magnifies by `factor`, keeping what is under `pixel` in its place.
    pub fn zoom(&mut self, factor: f64, pixel: Option<[f64; 2]>) {
        let offset = pixel.map_or([0.0; 2], |pixel| self.offset(pixel));
        let view = self.view;
        let size = view.size.map(|size| size / factor);
        self.try_view(View {
            center: [0, 1].map(|axis| view.center[axis] + offset[axis] * (view.size[axis] - size[axis])),
            size,
            ..view
        });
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
        self.view.range = self
            .shown
            .as_ref()
            .filter(|(view, ..)| view.shading == self.view.shading)
            .map(|(_, heatmap, _)| heatmap.natural_range());
    }

    pub fn is_settled(&self) -> bool {
        self.shown.as_ref().is_some_and(|(view, _, is_sharp)| *is_sharp && *view == self.view)
    }

    /// The latest picture, moved and stretched to the current view.
    pub fn draw_plot(&self) -> Option<Picture> {
        let Frame { x, v } = self.view.frame().ok()?;
        let (_, heatmap, _) = self.shown.as_ref()?;
        Some(heatmap.draw_within(self.view.pixels, [x.edges(), v.edges()], self.scale))
    }

    pub fn draw_footer(&self, width: usize) -> Picture {
        let mut footer = Picture::scaled([width, FOOTER], self.scale);
        let status = [self.readout().unwrap_or_default(), self.message.clone()].join("    ");
        footer.caption(&status, 0);
        footer.caption(HELP, 1);
        footer
    }

    /// The coordinates under the pointer, to the digits that a pixel is worth, and the value there.
    fn readout(&self) -> Option<String> {
        let offset = self.offset(self.pointer?.map(|pixel| pixel + 0.5));
        let view = &self.view;
        let point = [0, 1].map(|axis| view.center[axis] + offset[axis] * view.size[axis]);
        let [x, v] = [0, 1].map(|axis| {
            let pixels_from_zero = point[axis].abs() * view.pixels[axis] as f64 / view.size[axis];
            crate::text::significant(point[axis], pixels_from_zero.log10().ceil() as usize + 1)
        });
        let (shown, heatmap, _) = self.shown.as_ref().filter(|_| offset.iter().all(|share| share.abs() < 0.5))?;
        let index = |points: crate::grid::Points, at: f64| {
            Some((at - points.edges()[0]) / points.step).filter(|index| (0.0..points.count as f64).contains(index))
        };
        let value = heatmap
            .samples
            .at(index(heatmap.samples.frame.x, point[0])? as usize, index(heatmap.samples.frame.v, point[1])? as usize);
        Some(format!(
            "x = {x}   v = {v}   {} = {value:.7e}",
            if shown.shading == Shading::Delta { "f − f₀" } else { "f" }
        ))
    }
}
