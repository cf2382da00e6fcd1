//! Phase space in colour, with axes and a colour bar.

use super::axes::{AxisRange, LABEL_SIZE, PlotArea, TICK_SIZE, TICK_SPACING, widest, with_offset};
use super::picture::{Align, Colour, INK, Picture};
use crate::grid::{Frame, Points, Samples, extremes, max_abs};
use crate::simulation::plane::FrameError;

/// The pixels around the plotting area: left, top, right and bottom.
pub const MARGINS: [usize; 4] = [98, 42, 138, 62];
/// The decades that the colours of log f span, unless a range is given.
const DECADES: f64 = 6.0;
const SHADES: usize = 1024;
const NO_DATA: Colour = [128; 3];
const MARK: Colour = [0, 220, 255];
/// A pixel is hatched if its error could move its colour by this share of the colour bar.
const UNTRUSTED: f64 = 0.1;
const GREEN: Colour = [60, 255, 120];
/// The pixels across one line of the hatching and its gap. The dark edge shows it on bright colours.
const HATCHING: [Option<Colour>; 8] = [Some(GREEN), Some(GREEN), Some(INK), None, None, None, None, None];
const NOTE_SIZE: f64 = 15.0;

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
    /// A frame to outline.
    pub mark: Option<Frame>,
    /// The estimated error of `samples`.
    pub error: Option<FrameError>,
    /// What the two axes show.
    pub axes: [&'static str; 2],
}

impl Heatmap {
    pub fn new(title: &str, name: &str, shading: Shading, samples: Samples, range: Option<[f64; 2]>) -> Self {
        let quantity = match shading {
            Shading::F => name.to_owned(),
            Shading::Log => format!("log₁₀ {name}"),
            Shading::Delta => format!("{name} − f₀"),
        };
        let range = range.unwrap_or_else(|| natural_range(shading, &samples));
        Self { title: title.to_owned(), quantity, shading, samples, range, mark: None, error: None, axes: ["x", "v"] }
    }

    /// For a quantity other than f, which the colour bar names, and axes other than x and v.
    pub fn of_quantity(self, quantity: &str, axes: [&'static str; 2]) -> Self {
        Self { quantity: quantity.to_owned(), axes, ..self }
    }

    /// The range that fits the samples, whatever range is in use.
    #[cfg(feature = "viewer")]
    pub fn natural_range(&self) -> [f64; 2] {
        natural_range(self.shading, &self.samples)
    }

    /// The picture, with a plotting area of `size` pixels.
    pub fn draw(&self, size: [usize; 2]) -> Picture {
        let Frame { x, v } = self.samples.frame;
        self.draw_within(size, [x.edges(), v.edges()], 1.0)
    }

    /// The picture of the part of phase space between `edges`, which is grey where there are no samples.
    pub fn draw_within(&self, size: [usize; 2], edges: [[f64; 2]; 2], scale: f64) -> Picture {
        let [left, top, right, bottom] = MARGINS;
        let mut picture = Picture::scaled([left + size[0] + right, top + size[1] + bottom], scale);
        let in_pixels = |units: usize| (units as f64 * scale).round() as usize;
        let frame = self.samples.frame;
        let columns = footprints(frame.x, edges[0], in_pixels(left + size[0]) - in_pixels(left));
        let rows = footprints(frame.v, edges[1], in_pixels(top + size[1]) - in_pixels(top));
        let pixels = picture.rows_mut().skip(in_pixels(top)).map(|row| &mut row[in_pixels(left)..]);
        self.paint(pixels, &columns, &rows);
        if let Some(error) = &self.error {
            let pixels = picture.rows_mut().skip(in_pixels(top)).map(|row| &mut row[in_pixels(left)..]);
            let is_hatched = self.hatch(pixels, &columns, &rows, error);
            // The notes stand on either side of the name of the x axis, in two lines each.
            let [width, height] = picture.size();
            let room = (left + size[0] / 2) as f64 - 70.0;
            let hatching = if is_hatched { "where hatched, f is not to be trusted" } else { "" };
            for (note, x, align) in [(&*error.to_string(), 8.0, Align::Left), (hatching, width - 8.0, Align::Right)] {
                for (line, y) in note.split(", ").zip([height - 25.0, height - 10.0]) {
                    picture.text(line, [x, y], NOTE_SIZE, room, align);
                }
            }
        }
        let area = PlotArea {
            corner: [left as f64, top as f64],
            size: size.map(|pixels| pixels as f64),
            x: AxisRange::linear(edges[0]),
            y: AxisRange::linear(edges[1]),
        };
        if let Some(Frame { x, v }) = self.mark {
            let (near, far) = (area.corner, area.far_corner());
            let clamped = |pixel: [f64; 2]| [0, 1].map(|axis| pixel[axis].clamp(near[axis], far[axis]));
            let top_left = clamped(area.pixel([x.edges()[0], v.edges()[1]]));
            let bottom_right = clamped(area.pixel([x.edges()[1], v.edges()[0]]));
            picture.outline(top_left, bottom_right, 2.0, MARK);
        }
        area.draw(&mut picture, &self.title, self.axes, false);
        self.draw_bar(&mut picture, &area, &self.palette());
        picture
    }

    /// Gives each pixel the colour of the mean over its footprint. `pixels` run from the top, and `rows` from the bottom.
    fn paint<'a>(&self, pixels: impl Iterator<Item = &'a mut [Colour]>, columns: &[Footprint], rows: &[Footprint]) {
        let (palette, shades_per_unit) = (self.palette(), (SHADES - 1) as f64 / (self.range[1] - self.range[0]));
        // Every column takes as many weights, so that the loop over them has no branch to mispredict.
        let taps = columns.iter().map(|column| column.weights.len()).max().unwrap_or(0).max(1);
        let padded = |column: &Footprint| column.weights.clone().into_iter().chain(std::iter::repeat(0.0)).take(taps);
        let weights: Vec<f64> = columns.iter().flat_map(padded).collect();
        let mut means_over_v = vec![0.0; self.samples.frame.x.count + taps];
        let mut means = vec![0.0; columns.len()];
        for (pixels, row) in pixels.zip(rows.iter().rev()) {
            means_over_v.fill(0.0);
            for (values, weight) in self.samples.rows().skip(row.first).zip(&row.weights) {
                means_over_v.iter_mut().zip(values).for_each(|(mean, value)| *mean += weight * value);
            }
            // With a constant count the compiler unrolls the sum.
            match taps {
                2 => weigh(&means_over_v, columns, &weights, 2, &mut means),
                3 => weigh(&means_over_v, columns, &weights, 3, &mut means),
                _ => weigh(&means_over_v, columns, &weights, taps, &mut means),
            }
            if self.shading == Shading::Log {
                means.iter_mut().for_each(|mean| *mean = mean.max(1e-300).log10());
            }
            for ((pixel, column), mean) in pixels.iter_mut().zip(columns).zip(&means) {
                let shade = (((mean - self.range[0]) * shades_per_unit + 0.5) as i32).clamp(0, SHADES as i32 - 1);
                let is_outside = column.weights.is_empty() || row.weights.is_empty();
                *pixel = if is_outside { NO_DATA } else { palette[shade as usize] };
            }
        }
    }

    /// Hatches the pixels whose colour `error` leaves in doubt. Returns whether there are any.
    fn hatch<'a>(
        &self,
        pixels: impl Iterator<Item = &'a mut [Colour]>,
        columns: &[Footprint],
        rows: &[Footprint],
        error: &FrameError,
    ) -> bool {
        let [low, high] = self.range;
        let shade = |f: f64| if self.shading == Shading::Log { f.max(1e-300).log10() } else { f }.max(low).min(high);
        let mut is_any = false;
        for (down, (pixels, row)) in pixels.zip(rows.iter().rev()).enumerate() {
            for (across, (pixel, column)) in pixels.iter_mut().zip(columns).enumerate() {
                let Some(colour) = HATCHING[(across + down) % HATCHING.len()] else { continue };
                let Some((i, j)) = column.middle().zip(row.middle()) else { continue };
                let (f, error) = (self.samples.at(i, j), error.at_pixels[j * self.samples.frame.x.count + i]);
                if max_abs([f - error, f + error].map(|bound| shade(bound) - shade(f))) > UNTRUSTED * (high - low) {
                    (*pixel, is_any) = (colour, true);
                }
            }
        }
        is_any
    }

    fn palette(&self) -> Vec<Colour> {
        let shade = |index: usize| match self.shading {
            Shading::Delta => colorous::RED_BLUE.eval_rational(SHADES - 1 - index, SHADES),
            Shading::F | Shading::Log => colorous::INFERNO.eval_rational(index, SHADES),
        };
        (0..SHADES).map(|index| shade(index).as_array()).collect()
    }

    fn draw_bar(&self, picture: &mut Picture, area: &PlotArea, palette: &[Colour]) {
        let ([_, top], [right, bottom]) = (area.corner, area.far_corner());
        let height = bottom - top;
        let [near, far] = [right + 16.0, right + 34.0];
        let bar = AxisRange::linear(self.range);
        for row in 0..height as usize {
            let y = bottom - row as f64;
            picture.fill([near, y - 1.0], [far, y], palette[row * SHADES / height as usize]);
        }
        picture.outline([near, top], [far, bottom], 1.0, INK);
        let (ticks, offset) = bar.fitted_ticks((height / TICK_SPACING) as usize, 66.0);
        let at = [(far + widest(&ticks) + 28.0).min(picture.size()[0] - 14.0), top + 0.5 * height];
        for (value, label) in ticks {
            let y = (bottom - bar.fraction(value) * height).round();
            picture.fill([far, y], [far + 5.0, y + 1.0], INK);
            picture.text(&label, [far + 8.0, y], TICK_SIZE, f64::MAX, Align::Left);
        }
        picture.text(&with_offset(&self.quantity, &offset), at, LABEL_SIZE, picture.size()[1], Align::Upright);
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

/// The points that a pixel shows the mean of. It has none if it lies outside them.
struct Footprint {
    first: usize,
    weights: Vec<f64>,
}

impl Footprint {
    /// The point that has the greatest weight.
    fn middle(&self) -> Option<usize> {
        (0..self.weights.len())
            .max_by(|&a, &b| self.weights[a].total_cmp(&self.weights[b]))
            .map(|index| self.first + index)
    }
}

/// The mean of `values` over each of `columns`, which have `taps` of the `weights` each.
#[inline(always)]
fn weigh(values: &[f64], columns: &[Footprint], weights: &[f64], taps: usize, means: &mut [f64]) {
    for ((mean, column), weights) in means.iter_mut().zip(columns).zip(weights.chunks_exact(taps)) {
        *mean = values[column.first..][..taps].iter().zip(weights).map(|(value, weight)| value * weight).sum();
    }
}

/// For each of `pixels` between `edges`, the share of it that each point's cell covers.
/// A pixel narrower than a cell is taken as one cell wide, which interpolates linearly.
fn footprints(points: Points, edges: [f64; 2], pixels: usize) -> Vec<Footprint> {
    let cells_per_pixel = (edges[1] - edges[0]) / pixels as f64 / points.step;
    let start = (edges[0] - points.edges()[0]) / points.step;
    let count = points.count as f64;
    let footprint = |pixel: usize| {
        let middle = start + (pixel as f64 + 0.5) * cells_per_pixel;
        let [low, high] = [-0.5, 0.5].map(|side| (middle + side * cells_per_pixel.max(1.0)).clamp(0.0, count));
        let cells = if (0.0..count).contains(&middle) { low as usize..high.ceil() as usize } else { 0..0 };
        let share = |cell: usize| (high.min(cell as f64 + 1.0) - low.max(cell as f64)) / (high - low);
        Footprint { first: cells.start, weights: cells.map(share).collect() }
    };
    (0..pixels).map(footprint).collect()
}
