//! Line charts.

use rayon::prelude::*;

use super::axes::{AxisRange, PlotArea, TICK_SIZE};
use super::picture::{Align, Colour, Picture, text_width};
use crate::grid::extremes;

const SIZE: [usize; 2] = [680, 440];
/// A logarithmic axis shows at most this many decades.
const MAX_DECADES: f64 = 16.0;
const LEGEND_ROW: f64 = 19.0;
/// The width of a legend's entry, less its text.
const LEGEND_KEY: f64 = 48.0;
const MAX_LEGEND_ROWS: f64 = 5.0;
const LEFT: f64 = 98.0;
const PLOT_WIDTH: f64 = 552.0;
const SHADE: Colour = [250, 214, 165];

#[derive(Debug, Clone, Copy, PartialEq)]
enum Stroke {
    Solid,
    Dashed,
    Marked,
}

pub struct Series {
    /// Empty to stay out of the legend.
    label: String,
    points: Vec<[f64; 2]>,
    stroke: Stroke,
}

impl Series {
    pub fn line(label: &str, points: Vec<[f64; 2]>) -> Self {
        Self { label: label.to_owned(), points, stroke: Stroke::Solid }
    }

    pub fn dashed_if(self, is_dashed: bool) -> Self {
        Self { stroke: if is_dashed { Stroke::Dashed } else { self.stroke }, ..self }
    }

    pub fn marked(self) -> Self {
        Self { stroke: Stroke::Marked, ..self }
    }
}

/// A shaded range behind the curves.
pub struct Band {
    pub label: String,
    /// `[x, least y, greatest y]`, in ascending x.
    pub ranges: Vec<[f64; 3]>,
}

pub struct Chart {
    title: String,
    x_label: String,
    pub y_label: String,
    pub series: Vec<Series>,
    pub band: Option<Band>,
    is_log: [bool; 2],
}

pub fn draw_charts(charts: &[Chart], columns: usize) -> Picture {
    Picture::sheet(&charts.par_iter().map(Chart::draw).collect::<Vec<_>>(), columns)
}

impl Chart {
    pub fn new(title: &str, x_label: &str, y_label: &str, series: Vec<Series>) -> Self {
        Self {
            title: title.to_owned(),
            x_label: x_label.to_owned(),
            y_label: y_label.to_owned(),
            series,
            band: None,
            is_log: [false; 2],
        }
    }

    pub fn log_y(self) -> Self {
        Self { is_log: [false, true], ..self }
    }

    pub fn log_log(self) -> Self {
        Self { is_log: [true; 2], ..self }
    }

    /// `point`, with the logarithm taken on each logarithmic axis.
    fn transform(&self, point: [f64; 2]) -> [f64; 2] {
        [0, 1].map(|axis| if self.is_log[axis] { point[axis].max(0.0).log10() } else { point[axis] })
    }

    /// The transformed points of a series, without NaN and without what has no logarithm.
    fn plotted<'a>(&'a self, series: &'a Series) -> impl Iterator<Item = [f64; 2]> + 'a {
        series.points.iter().map(|&point| self.transform(point)).filter(is_finite)
    }

    /// Shades each column of pixels between the band's edges.
    fn shade(&self, picture: &mut Picture, place: impl Fn([f64; 2]) -> [f64; 2]) {
        let place = |x: f64, y: f64| place(self.transform([x, y]));
        let Some(band) = &self.band else { return };
        for &[[x, low, high], [next_x, next_low, next_high]] in band.ranges.array_windows() {
            let ([left, bottom], [_, top]) = (place(x, low), place(x, high));
            let ([right, next_bottom], [_, next_top]) = (place(next_x, next_low), place(next_x, next_high));
            for column in (left.round() as u32..right.round() as u32).map(f64::from) {
                let share = ((column + 0.5 - left) / (right - left)).clamp(0.0, 1.0);
                let between = |from: f64, to: f64| from + share * (to - from);
                picture.tint([column, between(top, next_top)], [column + 1.0, between(bottom, next_bottom)], SHADE);
            }
        }
    }

    fn axis_range(&self, axis: usize) -> AxisRange {
        let tops = self.band.iter().flat_map(|band| &band.ranges).map(|&[x, _, high]| self.transform([x, high]));
        let points = self.series.iter().flat_map(|series| self.plotted(series)).chain(tops.filter(is_finite));
        let [low, high] = extremes(points.map(|point| point[axis]));
        let [low, high] = if low <= high { [low, high] } else { [0.0, 1.0] };
        if self.is_log[axis] {
            let high = (high + 0.02).ceil();
            return AxisRange { low: (low - 0.02).floor().max(high - MAX_DECADES), high, is_log: true };
        }
        // A flat curve still needs an axis whose ticks differ.
        let narrowest = (1e-10 * high.abs()).max(if high == low { 1e-6 } else { 0.0 });
        let margin = if axis == 0 { 0.0 } else { 0.05 * (high - low) };
        let margin = if high - low < narrowest { narrowest } else { margin };
        AxisRange::linear([low - margin, high + margin])
    }

    fn draw(&self) -> Picture {
        let mut picture = Picture::blank(SIZE);
        let legend = self.legend();
        let legend_height = legend.last().map_or(0.0, |entry| entry.at[1] + LEGEND_ROW + 4.0);
        let area = PlotArea {
            corner: [LEFT, 42.0],
            size: [PLOT_WIDTH, SIZE[1] as f64 - 104.0 - legend_height],
            x: self.axis_range(0),
            y: self.axis_range(1),
        };
        area.draw(&mut picture, &self.title, [&self.x_label, &self.y_label], true);
        let place = |[x, y]: [f64; 2]| area.pixel([x, y.max(area.y.low)]);
        self.shade(&mut picture, place);
        for (index, series) in self.series.iter().enumerate() {
            stroke(&mut picture, &thinned(self.plotted(series).map(place)), series.stroke, self.colour(index));
        }
        for LegendEntry { index, at } in legend {
            let x = LEFT + at[0];
            let y = SIZE[1] as f64 - legend_height + at[1] + 8.0;
            match self.series.get(index) {
                Some(series) => stroke(&mut picture, &[[x, y], [x + 24.0, y]], series.stroke, self.colour(index)),
                None => picture.fill([x, y - 6.0], [x + 24.0, y + 6.0], SHADE),
            }
            picture.text(self.label(index), [x + 31.0, y], TICK_SIZE, PLOT_WIDTH - LEGEND_KEY, Align::Left);
        }
        picture
    }

    /// The label of the series at `index`, or the band's for the index after the last series.
    fn label(&self, index: usize) -> &str {
        match self.series.get(index) {
            Some(series) => &series.label,
            None => self.band.as_ref().map_or("", |band| &band.label),
        }
    }

    fn colour(&self, index: usize) -> Colour {
        match self.series.len() {
            count if count <= colorous::CATEGORY10.len() => colorous::CATEGORY10[index].as_array(),
            count => colorous::TURBO.eval_rational(index, count).as_array(),
        }
    }

    /// The legend runs in rows under the axes, where it can hide no curve.
    /// If it would be too long, it names every second curve, or every third, and so on.
    fn legend(&self) -> Vec<LegendEntry> {
        let named: Vec<usize> = (0..=self.series.len()).filter(|&index| !self.label(index).is_empty()).collect();
        let mut layouts = (named.len() / 32 + 1..).map(|stride| self.lay_out(named.iter().copied().step_by(stride)));
        let fits = |entry: &LegendEntry| entry.at[1] < MAX_LEGEND_ROWS * LEGEND_ROW;
        layouts.find(|entries| entries.iter().all(fits)).unwrap_or_default()
    }

    /// Sets the legend's entries side by side, and starts a new row when one is full.
    fn lay_out(&self, indices: impl Iterator<Item = usize>) -> Vec<LegendEntry> {
        let (mut entries, mut x, mut y) = (Vec::new(), 0.0, 0.0);
        for index in indices {
            let width = LEGEND_KEY + text_width(self.label(index), TICK_SIZE);
            if x > 0.0 && x + width > PLOT_WIDTH + 30.0 {
                (x, y) = (0.0, y + LEGEND_ROW);
            }
            entries.push(LegendEntry { index, at: [x, y] });
            x += width;
        }
        entries
    }
}

fn is_finite(point: &[f64; 2]) -> bool {
    point.iter().all(|value| value.is_finite())
}

struct LegendEntry {
    index: usize,
    /// From the legend's top left.
    at: [f64; 2],
}

/// The points that decide how a line looks: of each run within one column of pixels, its ends and its extremes.
fn thinned(points: impl Iterator<Item = [f64; 2]>) -> Vec<[f64; 2]> {
    let mut runs: Vec<[[f64; 2]; 4]> = Vec::new();
    for point in points {
        match runs.last_mut() {
            Some([first, low, high, last]) if first[0].floor() == point[0].floor() => {
                *low = if point[1] < low[1] { point } else { *low };
                *high = if point[1] > high[1] { point } else { *high };
                *last = point;
            }
            _ => runs.push([point; 4]),
        }
    }
    runs.iter_mut().for_each(|run| run.sort_by(|a, b| a[0].total_cmp(&b[0])));
    let mut kept = runs.into_flattened();
    kept.dedup();
    kept
}

/// Draws a line through `points` as evenly spaced dots, which rounds its corners.
/// plotters mitres the corners of a thick line, so that a noisy curve grows spikes far beyond its values.
fn stroke(picture: &mut Picture, points: &[[f64; 2]], style: Stroke, colour: Colour) {
    const SPACING: f64 = 0.5;
    const DOTS_PER_DASH: u32 = 12;
    let (mut dots, mut travelled) = (0, 0.0);
    for [from, to] in points.array_windows() {
        let length = (to[0] - from[0]).hypot(to[1] - from[1]);
        while f64::from(dots) * SPACING < travelled + length {
            let share = (f64::from(dots) * SPACING - travelled) / length;
            if style != Stroke::Dashed || (dots / DOTS_PER_DASH).is_multiple_of(2) {
                picture.dot([0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis])), 1.1, colour);
            }
            dots += 1;
        }
        travelled += length;
    }
    if style == Stroke::Marked || points.len() == 1 {
        points.iter().for_each(|&point| picture.dot(point, 4.5, colour));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_million_noisy_points_shrink_to_a_few_a_column_and_keep_their_extremes() {
        let mut random = fastrand::Rng::with_seed(9);
        let noise = (0..1_000_000).map(|step| [f64::from(step) / 2000.0, if step == 777 { 9.0 } else { random.f64() }]);
        let kept = thinned(noise);
        assert!(kept.len() <= 2000 && kept.contains(&[777.0 / 2000.0, 9.0]));
    }

    #[test]
    fn a_noisy_curve_is_drawn_no_further_than_its_values() {
        let mut random = fastrand::Rng::with_seed(3);
        let noise: Vec<_> = (0..2000).map(|step| [0.3 * f64::from(step), 170.0 + 100.0 * random.f64()]).collect();
        let mut picture = Picture::blank(SIZE);
        stroke(&mut picture, &noise, Stroke::Solid, [0; 3]);
        let inked = picture.image.enumerate_pixels().filter(|(.., pixel)| pixel[0] < 128);
        let [top, bottom] = extremes(inked.map(|(_, row, _)| f64::from(row)));
        assert!((top - 170.0).abs() <= 2.0 && (bottom - 270.0).abs() <= 2.0, "{top} to {bottom}");
    }

    #[test]
    fn the_legend_leaves_the_curves_whole() {
        // The curve fills the axes, so a legend within them would break some of its columns.
        let zigzag = (0..20_000).map(|step| [f64::from(step), f64::from(step % 2)]).collect();
        let chart = Chart::new("", "x", "y", vec![Series::line("a long name", zigzag)]);
        let picture = chart.draw();
        let is_inked = |x: u32, y: u32| picture.image[(x, y)][0] < 128;
        assert!((100..640).all(|x| (62..330).all(|y| is_inked(x, y))));
    }
}
