//! One picture of a stored run. `zoom`, `movie` and the viewer all draw through this.

use super::stored::Run;
use crate::engine::Precision;
use crate::error::Result;
use crate::grid::{Frame, Samples, extremes, max_abs};
use crate::memory::check_frame_fits;
use crate::output::snapshot::{caption, occupied_part};
use crate::output::{Heatmap, Picture, Shading};
use crate::simulation::plane::{FrameError, Source};

/// A frame is sampled in bands of about this many points, between which the work can be called off.
const BAND_POINTS: usize = 1 << 18;
/// The pixels of the viewer's first pass are this many times as wide as those of its second.
pub const COARSENESS: usize = 8;
/// f counts as smooth if its second differences between pixels are under this share of its range.
const SMOOTH_BEND: f64 = 0.05;

/// The most frames in a nested series.
pub const MAX_LEVELS: u8 = 32;

/// Where f is taken in a pixel, in ninths of its sides, from its middle. No two points share a row or a column, which
/// breaks up moiré.
const PIXEL_POINTS: [[i8; 2]; 9] = [[0, 0], [1, 4], [2, -1], [3, 3], [4, -2], [-4, 2], [-3, -3], [-2, 1], [-1, -4]];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[cfg_attr(not(feature = "viewer"), allow(dead_code))]
pub enum Quality {
    /// Pixels [`COARSENESS`] times as wide.
    Coarse,
    /// f at the middle of each pixel.
    Points,
    /// The mean of f over each pixel, with its error.
    Means,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct View {
    pub snapshot: usize,
    pub species: usize,
    pub center: [f64; 2],
    pub size: [f64; 2],
    pub pixels: [usize; 2],
    pub shading: Shading,
    /// The ends of the colour bar; `None` fits them to the picture.
    pub range: Option<[f64; 2]>,
}

/// A view, as far as the user has chosen it.
pub struct Framing<'a> {
    pub time: Option<f64>,
    pub species: Option<&'a str>,
    pub center: Option<[f64; 2]>,
    pub size: Option<[f64; 2]>,
    pub pixels: Option<[usize; 2]>,
    pub shading: Shading,
    pub range: Option<[f64; 2]>,
}

/// The default pixels of a frame, on a sheet that holds so many `frames`.
pub fn frame_pixels(frames: usize) -> [usize; 2] {
    if frames > 1 { [512, 320] } else { [1024, 640] }
}

impl View {
    pub fn frame(&self) -> Result<Frame> {
        Frame::new(self.center, self.size, self.pixels)
    }

    /// The view a `share` of the way from `self` to `inner`, zooming at a steady rate about a fixed point.
    pub fn towards(&self, inner: &Self, share: f64) -> Self {
        let size = [0, 1].map(|axis| self.size[axis] * (inner.size[axis] / self.size[axis]).powf(share));
        let center = [0, 1].map(|axis| {
            let shrinkage = self.size[axis] - inner.size[axis];
            let shrinks = shrinkage.abs() > 1e-9 * self.size[axis];
            let left = if shrinks { (size[axis] - inner.size[axis]) / shrinkage } else { 1.0 - share };
            inner.center[axis] + left * (self.center[axis] - inner.center[axis])
        });
        if share == 1.0 { *inner } else { Self { center, size, ..*inner } }
    }

    /// `count` views, of which the last is `inner` and, if there are more, the first is `self`.
    pub fn down_to(&self, inner: &Self, count: usize) -> Vec<Self> {
        let outer = (0..count - 1).map(|index| self.towards(inner, index as f64 / (count - 1) as f64));
        outer.chain([*inner]).collect()
    }
}

impl Run {
    /// The view of all of the distribution, and the view that was asked for.
    pub(crate) fn views(&mut self, framing: &Framing, default_pixels: [usize; 2]) -> Result<[View; 2]> {
        let &Framing { time, species, center, size, pixels, shading, range } = framing;
        self.check_zoomable()?;
        let (snapshot, species) = (self.snapshot_at(time)?, self.case.species_index(species)?);
        let overview = View { shading, range, ..self.overview(snapshot, species, pixels.unwrap_or(default_pixels))? };
        let view = View { center: center.unwrap_or(overview.center), size: size.unwrap_or(overview.size), ..overview };
        view.frame().map(|_| [overview, view])
    }

    /// `views` on one sheet, each with the outline of the next, and their errors if the snapshot has an estimate.
    pub(crate) fn nested(&mut self, views: &[View]) -> Result<(Picture, Vec<FrameError>)> {
        check_frame_fits(views.iter().map(|view| Ok(view.frame()?.len())).sum::<Result<usize>>()?)?;
        let (mut frames, mut errors) = (Vec::new(), Vec::new());
        for (level, view) in views.iter().enumerate() {
            let mut heatmap = self.heatmap(view)?;
            heatmap.mark = views.get(level + 1).map(View::frame).transpose()?;
            frames.push(heatmap.draw(view.pixels));
            errors.extend(heatmap.error);
        }
        Ok((Picture::sheet(&frames, if views.len().is_multiple_of(3) || views.len() > 8 { 3 } else { 2 }), errors))
    }

    /// All of x, and the velocities at which f shows at the start or at `snapshot`. All of any other plane.
    pub(crate) fn overview(&mut self, snapshot: usize, species: usize, pixels: [usize; 2]) -> Result<View> {
        let domain = self.domain(species)?;
        let probe = domain.with_cells([32, domain.v.cells.min(512)]).snapshot_nodes();
        let mut edges = Vec::new();
        for snapshot in [0, snapshot] {
            let f = self.sample_in(self.precision_for(species, &probe), snapshot, species, &probe)?;
            edges.extend(occupied_part(&f).frame.v.edges());
        }
        let is_phase_plane = matches!(self.slice(species)?.names, ["x" | "y", "v" | "vx" | "vy"]);
        let [low, high] = if is_phase_plane { extremes(edges) } else { [domain.v.start, domain.v.end()] };
        let center = [domain.x.start + 0.5 * domain.x.length, 0.5 * (low + high)];
        let size = [domain.x.length, high - low];
        Ok(View { snapshot, species, center, size, pixels, shading: Shading::F, range: None })
    }

    pub(crate) fn heatmap(&mut self, view: &View) -> Result<Heatmap> {
        self.heatmap_unless(view, Quality::Means, &|| false).map(|heatmap| heatmap.expect("nothing calls it off"))
    }

    /// The heat map of `view`, or `None` if `is_called_off` says so on the way.
    pub(crate) fn heatmap_unless(
        &mut self,
        view: &View,
        quality: Quality,
        is_called_off: &dyn Fn() -> bool,
    ) -> Result<Option<Heatmap>> {
        let precision = self.precision_for(view.species, &view.frame()?);
        let coarseness = if quality == Quality::Coarse { COARSENESS } else { 1 };
        let frame = View { pixels: view.pixels.map(|count| count.div_ceil(coarseness)), ..*view }.frame()?;
        check_frame_fits(frame.len())?;
        let has_error = quality == Quality::Means && self.has_estimate(view.snapshot, view.species);
        let mut layers = vec![(Layer::Run, Vec::new())];
        layers.extend(has_error.then_some((Layer::Twin, Vec::new())));
        layers.extend((view.shading == Shading::Delta).then_some((Layer::Initial, Vec::new())));
        let band_rows = BAND_POINTS / frame.x.count;
        for first in (0..frame.v.count).step_by(band_rows) {
            let band = Frame { v: frame.v.part(first, band_rows.min(frame.v.count - first)), ..frame };
            let mut sums = vec![vec![0.0; band.len()]; layers.len()];
            let mut count = 0.0;
            for ninths in PIXEL_POINTS {
                let points = band.shifted(ninths.map(|ninths| f64::from(ninths) / 9.0));
                for ((layer, _), sums) in layers.iter().zip(&mut sums) {
                    if is_called_off() {
                        return Ok(None);
                    }
                    let f = self.layer(*layer, precision, view, &points)?;
                    sums.iter_mut().zip(f).for_each(|(sum, f)| *sum += f);
                }
                count += 1.0;
                let initial = sums.last().filter(|_| view.shading == Shading::Delta);
                if count == 1.0 && (quality != Quality::Means || is_smooth(&less(&sums[0], initial), frame.x.count)) {
                    break;
                }
            }
            for ((_, values), sums) in layers.iter_mut().zip(sums) {
                values.extend(sums.into_iter().map(|sum| sum / count));
            }
        }
        let layer = |wanted| layers.iter().find(|(layer, _)| *layer == wanted).map(|(_, values)| values);
        let shown = |values: &Vec<f64>| less(values, layer(Layer::Initial));
        let f = Samples { frame, values: shown(&layers[0].1) };
        let of_twin = layer(Layer::Twin).map(shown);
        let error = of_twin.map(|of_twin| self.frame_error(precision, view.snapshot, view.species, &f, &of_twin));
        let (species, slice) = (&self.case.species[view.species], self.slice(view.species)?);
        let title = caption(&self.case, species, self.times()[view.snapshot]) + &slice.caption();
        let mut heatmap = Heatmap::new(&title, &species.label("f"), view.shading, f, view.range);
        (heatmap.error, heatmap.axes) = (error.transpose()?, slice.names);
        Ok(Some(heatmap))
    }

    fn layer(&mut self, layer: Layer, precision: Precision, view: &View, frame: &Frame) -> Result<Vec<f64>> {
        let (source, snapshot) = match layer {
            Layer::Run => (Source::Run, view.snapshot),
            Layer::Twin => (Source::Twin, view.snapshot),
            Layer::Initial => (Source::Run, 0),
        };
        Ok(self.sample_of(source, precision, snapshot, view.species, frame)?.values)
    }
}

/// An f that goes into a picture.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Layer {
    Run,
    Twin,
    Initial,
}

/// `f`, less `initial` if that is given.
fn less(f: &[f64], initial: Option<&Vec<f64>>) -> Vec<f64> {
    initial.map_or_else(|| f.to_vec(), |initial| f.iter().zip(initial).map(|(f, initial)| f - initial).collect())
}

/// Whether f bends so little between pixels that its mean over one would look the same as its middle value.
fn is_smooth(f: &[f64], width: usize) -> bool {
    let [least, greatest] = extremes(f.iter().copied());
    let bend = |f: &[f64], gap: usize| max_abs(f.windows(2 * gap + 1).map(|g| g[0] - 2.0 * g[gap] + g[2 * gap]));
    let along_x = max_abs(f.chunks_exact(width).map(|row| bend(row, 1)));
    along_x.max(bend(f, width)) <= SMOOTH_BEND * (greatest - least)
}
