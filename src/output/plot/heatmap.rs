//! Phase space in colour, with axes and a colour bar.

use std::ops::Range;

use super::axes::{Frame, LABEL_SIZE, Scale, TICK_SIZE, widest, with_offset};
use super::picture::{Align, Colour, INK, Picture};
use crate::grid::{Points, Samples, Window, extremes, max_abs};

/// The pixels around the plotting area: left, top, right and bottom.
pub const MARGINS: [usize; 4] = [98, 42, 138, 62];
/// The decades that the colours of log f span, unless a range is given.
const DECADES: f64 = 6.0;
const SHADES: usize = 1024;

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Shading {
    /// f
    F,
    /// log₁₀ f
    Log,
    /// f − f₀
    Delta,
}

#[derive(Clone)]
pub struct Heatmap {
    title: String,
    quantity: String,
    shading: Shading,
    /// f, or f − f₀ for [`Shading::Delta`].
    pub samples: Samples,
    /// The ends of the colour bar, as logarithms for [`Shading::Log`].
    pub range: [f64; 2],
    /// A window to outline.
    pub mark: Option<Window>,
}

impl Heatmap {
    pub fn new(title: &str, name: &str, shading: Shading, samples: Samples, range: Option<[f64; 2]>) -> Self {
        let quantity = match shading {
            Shading::F => name.to_owned(),
            Shading::Log => format!("log₁₀ {name}"),
            Shading::Delta => format!("{name} − f₀"),
        };
        let range = range.unwrap_or_else(|| natural_range(shading, &samples));
        Self { title: title.to_owned(), quantity, shading, samples, range, mark: None }
    }

    /// The range that fits the samples, whatever range is in use.
    #[cfg(feature = "viewer")]
    pub fn natural_range(&self) -> [f64; 2] {
        natural_range(self.shading, &self.samples)
    }

    /// The picture, with a plotting area of `size` pixels.
    pub fn draw(&self, size: [usize; 2]) -> Picture {
        let Window { x, v } = self.samples.window;
        self.draw_within(size, [x.edges(), v.edges()])
    }

    /// The same, for axes that need not be those of the samples. Where there are no samples it is grey.
    pub fn draw_within(&self, size: [usize; 2], edges: [[f64; 2]; 2]) -> Picture {
        let [left, top, right, bottom] = MARGINS;
        let mut picture = Picture::blank([left + size[0] + right, top + size[1] + bottom]);
        let palette = self.palette();
        let (window, per_unit) = (self.samples.window, (SHADES - 1) as f64 / (self.range[1] - self.range[0]));
        let columns = footprints(window.x, edges[0], size[0]);
        let mut sums = vec![0.0; window.x.count];
        for (line, rows) in footprints(window.v, edges[1], size[1]).into_iter().rev().enumerate() {
            sums.fill(0.0);
            for row in self.samples.rows().skip(rows.start).take(rows.len()) {
                sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += value);
            }
            for (pixel, columns) in picture.pixels[(top + line) * picture.width + left..].iter_mut().zip(&columns) {
                let count = columns.len() * rows.len();
                let mean = sums[columns.clone()].iter().sum::<f64>() / count as f64;
                let value = if self.shading == Shading::Log { mean.max(1e-300).log10() } else { mean };
                *pixel = if count == 0 {
                    [128; 3]
                } else {
                    palette[(((value - self.range[0]) * per_unit + 0.5) as usize).min(SHADES - 1)]
                };
            }
        }
        let frame = Frame {
            corner: [left as f64, top as f64],
            size: size.map(|pixels| pixels as f64),
            x: Scale::linear(edges[0]),
            y: Scale::linear(edges[1]),
        };
        if let Some(Window { x, v }) = self.mark {
            let within = |point: [f64; 2]| {
                [0, 1].map(|axis| frame.pixel(point)[axis].clamp(frame.corner[axis], frame.far_corner()[axis]))
            };
            let (low, high) = (within([x.edges()[0], v.edges()[1]]), within([x.edges()[1], v.edges()[0]]));
            picture.outline(low, high, 2.0, [0, 220, 255]);
        }
        frame.draw(&mut picture, &self.title, ["x", "v"], false);
        self.draw_bar(&mut picture, &frame, &palette);
        picture
    }

    fn palette(&self) -> Vec<Colour> {
        let shade = |index: usize| match self.shading {
            Shading::Delta => colorous::RED_BLUE.eval_rational(SHADES - 1 - index, SHADES),
            Shading::F | Shading::Log => colorous::INFERNO.eval_rational(index, SHADES),
        };
        (0..SHADES).map(|index| shade(index).as_array()).collect()
    }

    fn draw_bar(&self, picture: &mut Picture, frame: &Frame, palette: &[Colour]) {
        let ([right, bottom], top, height) = (frame.far_corner(), frame.corner[1], frame.size[1]);
        let (near, far, scale) = (right + 16.0, right + 34.0, Scale::linear(self.range));
        for row in 0..height as usize {
            picture.fill(
                [near, bottom - row as f64 - 1.0],
                [far, bottom - row as f64],
                palette[row * SHADES / height as usize],
            );
        }
        picture.outline([near, top], [far, bottom], 1.0, INK);
        let (ticks, offset) = scale.fitted_ticks((height / 44.0) as usize, 66.0);
        let at = [(far + widest(&ticks) + 28.0).min(picture.width as f64 - 14.0), top + 0.5 * height];
        for (value, label) in ticks {
            let y = (bottom - scale.fraction(value) * height).round();
            picture.fill([far, y], [far + 5.0, y + 1.0], INK);
            picture.text(&label, [far + 8.0, y], (TICK_SIZE, f64::MAX), Align::Left);
        }

        picture.text(&with_offset(&self.quantity, &offset), at, (LABEL_SIZE, picture.height as f64), Align::Upright);
    }
}

fn natural_range(shading: Shading, samples: &Samples) -> [f64; 2] {
    let [least, greatest] = extremes(samples.values.iter().copied());
    let [low, high] = match shading {
        Shading::F => [if greatest > 0.0 { least.max(0.0) } else { least }, greatest],
        Shading::Log => {
            let high = greatest.max(1e-30).log10();
            [least.max(1e-300).log10().max(high - DECADES), high]
        }
        Shading::Delta => [-1.0, 1.0].map(|side| side * max_abs([least, greatest])),
    };
    let narrowest = (1e-12 * high.abs()).max(1e-30);
    if high - low < narrowest { [low - narrowest, high + narrowest] } else { [low, high] }
}

/// For each of `pixels` between `edges`, the points to average: those inside it, or else the nearest.
fn footprints(points: Points, edges: [f64; 2], pixels: usize) -> Vec<Range<usize>> {
    let (first, each) =
        ((edges[0] - points.edges()[0]) / points.step, (edges[1] - edges[0]) / pixels as f64 / points.step);
    let footprint = |pixel: usize| {
        let [low, high] = [0.0, 1.0].map(|side| first + (pixel as f64 + side) * each);
        let [low, high] = if each > 1.0 {
            [low.round(), high.round()]
        } else {
            [0.0, 1.0].map(|side| (0.5 * (low + high)).floor() + side)
        };
        (low as usize).min(points.count)..(high as usize).min(points.count)
    };
    (0..pixels).map(footprint).collect()
}
