//! An RGB image, with the few marks that plots are made of.

use std::io::Write;
use std::path::Path;
use std::sync::Once;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::error::{Error, Result};
use crate::output::files::Draft;

pub type Colour = [u8; 3];
pub const INK: Colour = [25, 25, 25];
pub const PAPER: Colour = [255, 255, 255];

const FONT: &str = "sans-serif";

#[derive(Debug, Clone, PartialEq)]
pub struct Picture {
    pub width: usize,
    pub height: usize,
    /// From the top left.
    pub pixels: Vec<Colour>,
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
        let [width, height] = size.map(|units| (units as f64 * scale).round() as usize);
        Self { width, height, pixels: vec![PAPER; width * height], scale }
    }

    /// The width and the height in the units of marks.
    pub fn size(&self) -> [f64; 2] {
        [self.width, self.height].map(|pixels| pixels as f64 / self.scale)
    }

    fn backend(&mut self) -> BitMapBackend<'_> {
        BitMapBackend::with_buffer(self.pixels.as_flattened_mut(), (self.width as u32, self.height as u32))
    }

    /// Writes one line of text, centred in height on `at`, and cut to `room` pixels.
    pub fn text(&mut self, text: &str, [x, y]: [f64; 2], (size, room): (f64, f64), align: Align) {
        let mut shown: String = text.chars().take(200).map(|c| if c.is_control() { ' ' } else { c }).collect();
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
        // Drawing into memory fails only on a missing font, and ours is embedded.
        let at = [x, y].map(|units| (units * self.scale).round() as i32);
        let _ = self.backend().draw_text(&shown, &style, at.into());
    }

    /// Writes small text on the `line`th line from the top.
    #[cfg(feature = "viewer")]
    pub fn caption(&mut self, text: &str, line: usize) {
        self.text(text, [12.0, 12.0 + 22.0 * line as f64], (16.0, self.size()[0] - 24.0), Align::Left);
    }

    /// Fills the pixels from `low` up to `high`, as far as they are in the picture.
    pub fn fill(&mut self, low: [f64; 2], high: [f64; 2], colour: Colour) {
        self.paint(low, high, |pixels| pixels.fill(colour));
    }

    /// The same with a clear colour, through which the marks that are there still show.
    pub fn tint(&mut self, low: [f64; 2], high: [f64; 2], colour: Colour) {
        let through = |pixel: Colour| [0, 1, 2].map(|at| (u16::from(pixel[at]) * u16::from(colour[at]) / 255) as u8);
        self.paint(low, high, |pixels| pixels.iter_mut().for_each(|pixel| *pixel = through(*pixel)));
    }

    fn paint(&mut self, low: [f64; 2], high: [f64; 2], change: impl Fn(&mut [Colour])) {
        let [low, high] = [low, high].map(|corner| corner.map(|units| units * self.scale));
        let [left, right] = [low[0], high[0]].map(|x| (x.round() as usize).min(self.width));
        for row in low[1].round() as usize..(high[1].round() as usize).min(self.height) {
            change(&mut self.pixels[row * self.width..][left..right.max(left)]);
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
        for row in (y - radius) as usize..((y + radius + 1.0) as usize).min(self.height) {
            for column in (x - radius) as usize..((x + radius + 1.0) as usize).min(self.width) {
                let distance = ((column as f64 + 0.5 - x).powi(2) + (row as f64 + 0.5 - y).powi(2)).sqrt();
                let cover = (0.6 * (radius + 0.4 - distance)).clamp(0.0, 1.0);
                let pixel = &mut self.pixels[row * self.width + column];
                *pixel = std::array::from_fn(|c| {
                    (f64::from(pixel[c]) + cover * (f64::from(colour[c]) - f64::from(pixel[c])) + 0.5) as u8
                });
            }
        }
    }

    pub fn paste(&mut self, other: &Self, [left, top]: [usize; 2]) {
        for (target, source) in
            self.pixels.chunks_exact_mut(self.width).skip(top).zip(other.pixels.chunks_exact(other.width))
        {
            target.iter_mut().skip(left).zip(source).for_each(|(target, source)| *target = *source);
        }
    }

    /// Panels of one size, set in rows of `columns`.
    pub fn sheet(panels: &[Self], columns: usize) -> Self {
        let columns = columns.min(panels.len());
        let (width, height) = (panels[0].width, panels[0].height);
        let mut sheet = Self::blank([width * columns, height * panels.len().div_ceil(columns)]);
        panels
            .iter()
            .enumerate()
            .for_each(|(index, panel)| sheet.paste(panel, [index % columns * width, index / columns * height]));
        sheet
    }

    pub fn png_encoder<W: Write>(&self, into: W) -> png::Encoder<'static, W> {
        let mut encoder = png::Encoder::new(into, self.width as u32, self.height as u32);
        encoder.set_color(png::ColorType::Rgb);
        encoder
    }

    pub fn write_png(&self, into: impl Write) -> Result<(), png::EncodingError> {
        let mut encoder = self.png_encoder(into);
        encoder.set_compression(png::Compression::Fast);
        encoder.set_filter(png::Filter::Up);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        writer.finish()
    }

    pub fn save(&self, path: &Path) -> Result<()> {
        Draft::write(path, |file| self.write_png(file).map_err(|cause| Error::writing(path, cause)))?.publish()
    }
}
