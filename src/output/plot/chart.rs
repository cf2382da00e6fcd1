//! Line charts.

use rayon::prelude::*;

use super::axes::{Frame, Scale, TICK_SIZE};
use super::picture::{Align, Colour, PAPER, Picture, text_width};
use crate::grid::extremes;

const SIZE: [usize; 2] = [680, 440];
/// A logarithmic axis shows at most this many decades.
const MAX_DECADES: f64 = 16.0;
const LEGEND_ROW: f64 = 19.0;
const MAX_LEGEND_ROWS: usize = 16;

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

pub struct Chart {
    title: String,
    x_label: String,
    pub y_label: String,
    pub series: Vec<Series>,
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
            is_log: [false; 2],
        }
    }

    pub fn log_y(self) -> Self {
        Self { is_log: [false, true], ..self }
    }

    pub fn log_log(self) -> Self {
        Self { is_log: [true; 2], ..self }
    }

    /// The points of a series in the axes' terms, without those that they cannot show.
    fn plotted<'a>(&'a self, series: &'a Series) -> impl Iterator<Item = [f64; 2]> + 'a {
        let transform =
            |point: &[f64; 2]| [0, 1].map(|axis| if self.is_log[axis] { point[axis].log10() } else { point[axis] });
        series.points.iter().map(transform).filter(|point| point.iter().all(|value| value.is_finite()))
    }

    fn scale(&self, axis: usize) -> Scale {
        let [low, high] = extremes(self.series.iter().flat_map(|series| self.plotted(series)).map(|point| point[axis]));
        let [low, high] = if low <= high { [low, high] } else { [0.0, 1.0] };
        if self.is_log[axis] {
            let high = (high + 0.02).ceil();
            return Scale { low: (low - 0.02).floor().max(high - MAX_DECADES), high, is_log: true };
        }
        let least = (1e-10 * high.abs()).max(if high == low { 1e-6 } else { 0.0 });
        let pad = (if axis == 0 { 0.0 } else { 0.05 } * (high - low)).max(if high - low < least { least } else { 0.0 });
        Scale::linear([low - pad, high + pad])
    }

    fn draw(&self) -> Picture {
        let mut picture = Picture::blank(SIZE);
        let frame = Frame {
            corner: [98.0, 42.0],
            size: [SIZE[0] as f64 - 128.0, SIZE[1] as f64 - 104.0],
            x: self.scale(0),
            y: self.scale(1),
        };
        frame.draw(&mut picture, &self.title, [&self.x_label, &self.y_label], true);
        let place = |[x, y]: [f64; 2]| frame.pixel([x, y.max(frame.y.low)]);
        let mut inked = Vec::new();
        for (index, series) in self.series.iter().enumerate() {
            let points: Vec<[f64; 2]> = self.plotted(series).map(place).collect();
            inked.extend(stroke(&mut picture, &points, series.stroke, self.colour(index)));
        }
        self.draw_legend(&mut picture, &frame, &inked);
        picture
    }

    fn colour(&self, index: usize) -> Colour {
        let count = self.series.len();
        if count <= colorous::CATEGORY10.len() {
            colorous::CATEGORY10[index]
        } else {
            colorous::TURBO.eval_rational(index, count)
        }
        .as_array()
    }

    /// The legend goes where it hides the least of `inked`.
    fn draw_legend(&self, picture: &mut Picture, frame: &Frame, inked: &[[f64; 2]]) {
        let entries: Vec<_> = self.series.iter().enumerate().filter(|(_, series)| !series.label.is_empty()).collect();
        let entries: Vec<_> = entries.iter().step_by(entries.len().div_ceil(MAX_LEGEND_ROWS).max(1)).collect();
        let Some(widest) = entries.iter().map(|(_, series)| text_width(&series.label, TICK_SIZE)).reduce(f64::max)
        else {
            return;
        };
        let room = widest.min(0.6 * frame.size[0]);
        let size = [room + 48.0, entries.len() as f64 * LEGEND_ROW + 8.0];
        let corner = |shares: [f64; 2]| {
            [0, 1]
                .map(|axis| (frame.corner[axis] + 8.0 + shares[axis] * (frame.size[axis] - size[axis] - 16.0)).round())
        };
        let hidden = |at: &[f64; 2]| {
            inked
                .iter()
                .filter(|point| (0..2).all(|axis| (at[axis]..at[axis] + size[axis]).contains(&point[axis])))
                .count()
        };
        let places = [[1.0, 0.0], [0.0, 0.0], [1.0, 1.0], [0.0, 1.0], [0.5, 0.0], [0.5, 1.0], [1.0, 0.5], [0.0, 0.5]]
            .map(corner);
        let [left, top] = places.into_iter().min_by_key(hidden).unwrap_or(frame.corner);
        picture.fill([left, top], [left + size[0], top + size[1]], PAPER);
        picture.outline([left, top], [left + size[0], top + size[1]], 1.0, [200; 3]);
        for (row, (index, series)) in entries.into_iter().enumerate() {
            let y = top + 4.0 + (row as f64 + 0.5) * LEGEND_ROW;
            stroke(picture, &[[left + 8.0, y], [left + 32.0, y]], series.stroke, self.colour(*index));
            picture.text(&series.label, [left + 41.0, y], (TICK_SIZE, room), Align::Left);
        }
    }
}

/// Draws a line through `points` as evenly spaced dots, and returns where they are.
fn stroke(picture: &mut Picture, points: &[[f64; 2]], style: Stroke, colour: Colour) -> Vec<[f64; 2]> {
    const SPACING: f64 = 0.4;
    let (mut dots, mut travelled) = (Vec::new(), 0.0);
    for pair in points.windows(2) {
        let length = (pair[1][0] - pair[0][0]).hypot(pair[1][1] - pair[0][1]);
        while (dots.len() as f64) * SPACING < travelled + length {
            let share = (dots.len() as f64 * SPACING - travelled) / length;
            dots.push([0, 1].map(|axis| pair[0][axis] + share * (pair[1][axis] - pair[0][axis])));
        }
        travelled += length;
    }
    dots.iter()
        .enumerate()
        .filter(|(index, _)| style != Stroke::Dashed || index % 30 < 15)
        .for_each(|(_, &dot)| picture.dot(dot, 1.0, colour));
    points
        .iter()
        .filter(|_| style == Stroke::Marked || points.len() == 1)
        .for_each(|&point| picture.dot(point, 4.5, colour));
    dots
}
