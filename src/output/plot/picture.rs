//! An RGB image, with the few marks that plots are made of.

use std::io::Write;
use std::path::Path;
use std::sync::Once;

use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{ImageResult, Rgb, RgbImage};
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::error::{Error, Result};
use crate::output::files::Draft;

pub type Colour = [u8; 3];
pub const INK: Colour = [25, 25, 25];
pub const PAPER: Colour = [255, 255, 255];

const FONT: &str = "sans-serif";
/// Text is cut to this many characters before it is measured, so that fitting a very long name stays quick.
const MAX_CHARACTERS: usize = 200;

pub struct Picture {
    pub image: RgbImage,
    /// Pixels for each unit in which marks are placed: a display's scale factor, and 1 in files.
    pub scale: f64,
}

#[derive(Clone, Copy)]
pub enum Align {
    Left,
    Centre,
    Right,
    /// Centred, and reading upwards.
    Upright,
}

fn font(size: f64) -> FontDesc<'static> {
    static REGISTER: Once = Once::new();
    REGISTER.call_once(|| drop(plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())));
    (FONT, size).into_font()
}

pub fn text_width(text: &str, size: f64) -> f64 {
    font(size).box_size(text).map_or(0.0, |(width, _)| width.into())
}

impl Picture {
    pub fn blank(size: [usize; 2]) -> Self {
        Self::scaled(size, 1.0)
    }

    pub fn scaled(size: [usize; 2], scale: f64) -> Self {
        let [width, height] = size.map(|units| (units as f64 * scale).round() as u32);
        Self { image: RgbImage::from_pixel(width, height, Rgb(PAPER)), scale }
    }

    /// The width and the height in the units of marks.
    pub fn size(&self) -> [f64; 2] {
        [self.image.width(), self.image.height()].map(|pixels| f64::from(pixels) / self.scale)
    }

    /// The rows of pixels, from the top.
    pub fn rows_mut(&mut self) -> impl Iterator<Item = &mut [Colour]> {
        let width = self.image.width() as usize;
        self.image.as_chunks_mut().0.chunks_exact_mut(width)
    }

    /// Writes one line of text, centred in height on `at`. A line that is wider than `room` is cut short.
    pub fn text(&mut self, text: &str, at: [f64; 2], size: f64, room: f64, align: Align) {
        let mut shown: String = text.replace(char::is_control, " ").chars().take(MAX_CHARACTERS).collect();
        while text_width(&shown, size) > room && shown.chars().count() > 2 {
            shown = shown.chars().take(shown.chars().count() - 2).chain(['…']).collect();
        }
        let (across, turn) = match align {
            Align::Left => (HPos::Left, FontTransform::None),
            Align::Centre => (HPos::Center, FontTransform::None),
            Align::Right => (HPos::Right, FontTransform::None),
            Align::Upright => (HPos::Center, FontTransform::Rotate270),
        };
        let style = font(size * self.scale)
            .transform(turn)
            .color(&RGBColor(INK[0], INK[1], INK[2]))
            .pos(Pos::new(across, VPos::Center));
        let pixel = at.map(|units| (units * self.scale).round() as i32);
        let dimensions = self.image.dimensions();
        // Drawing into memory fails only on a missing font, and ours is embedded.
        let _ = BitMapBackend::with_buffer(&mut self.image, dimensions).draw_text(&shown, &style, pixel.into());
    }

    /// Fills the pixels from `low` up to `high`, as far as they are in the picture.
    pub fn fill(&mut self, low: [f64; 2], high: [f64; 2], colour: Colour) {
        self.paint(low, high, |_| colour);
    }

    /// Lays a transparent colour over a rectangle, so that the marks under it still show.
    pub fn tint(&mut self, low: [f64; 2], high: [f64; 2], colour: Colour) {
        let multiply = |below: u8, above: u8| (u16::from(below) * u16::from(above) / 255) as u8;
        self.paint(low, high, |pixel| [0, 1, 2].map(|channel| multiply(pixel[channel], colour[channel])));
    }

    fn paint(&mut self, low: [f64; 2], high: [f64; 2], recolour: impl Fn(Colour) -> Colour) {
        let in_pixels = |units: f64| (units * self.scale).round() as usize;
        let ([left, top], [right, bottom]) = (low.map(in_pixels), high.map(in_pixels));
        for row in self.rows_mut().take(bottom).skip(top) {
            row.iter_mut().take(right).skip(left).for_each(|pixel| *pixel = recolour(*pixel));
        }
    }

    /// A border of `thickness` just outside the rectangle.
    pub fn outline(&mut self, [left, top]: [f64; 2], [right, bottom]: [f64; 2], thickness: f64, colour: Colour) {
        self.fill([left - thickness, top - thickness], [right + thickness, top], colour);
        self.fill([left - thickness, bottom], [right + thickness, bottom + thickness], colour);
        self.fill([left - thickness, top], [left, bottom], colour);
        self.fill([right, top], [right + thickness, bottom], colour);
    }

    /// A disc with a smooth edge. Lines are rows of these, which gives them round joins.
    pub fn dot(&mut self, [x, y]: [f64; 2], radius: f64, colour: Colour) {
        for row in (y - radius) as u32..((y + radius + 1.0) as u32).min(self.image.height()) {
            for column in (x - radius) as u32..((x + radius + 1.0) as u32).min(self.image.width()) {
                let distance = ((f64::from(column) + 0.5 - x).powi(2) + (f64::from(row) + 0.5 - y).powi(2)).sqrt();
                let cover = (0.6 * (radius + 0.4 - distance)).clamp(0.0, 1.0);
                let blend = |below: f64, above: f64| (below + cover * (above - below) + 0.5) as u8;
                let Rgb(pixel) = &mut self.image[(column, row)];
                *pixel = std::array::from_fn(|channel| blend(pixel[channel].into(), colour[channel].into()));
            }
        }
    }

    /// Panels of one size, set in rows of `columns`.
    pub fn sheet(panels: &[Self], columns: usize) -> Self {
        let columns = columns.min(panels.len());
        let [width, height] = panels[0].size().map(|pixels| pixels as usize);
        let mut sheet = Self::blank([width * columns, height * panels.len().div_ceil(columns)]);
        for (index, panel) in panels.iter().enumerate() {
            let (left, top) = (index % columns * width, index / columns * height);
            for (row, pixels) in sheet.rows_mut().skip(top).zip(panel.image.as_chunks().0.chunks_exact(width)) {
                row[left..][..width].copy_from_slice(pixels);
            }
        }
        sheet
    }

    pub fn write_png(&self, into: impl Write) -> ImageResult<()> {
        self.image.write_with_encoder(PngEncoder::new_with_quality(into, CompressionType::Fast, FilterType::Up))
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        Draft::write(path, |file| self.write_png(file).map_err(|cause| Error::writing(path, cause)))?.publish()
    }
}
