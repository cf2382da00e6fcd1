//! Probes a function over phase space in two velocities. No table could be fine in four dimensions, so scattered points
//! find where the function is strong, and planes through those places are looked at finely.

use crate::case::probe::{Content, Survey, across};
use crate::case::shares::{ROUND_OFF, SLIGHT};
use crate::engine::Origin;
use crate::formula::Variable;
use crate::grid::{Axis, Cloud, Coordinate, Volume, extremes, max_abs};
use crate::physics::Tensor;

const SCATTERED_POINTS: usize = 8192;
/// A plane is looked at along so many lines each way, of so many cells.
const LINES: usize = 29;
const LINE_CELLS: usize = 768;
/// Without a y there is a single line in x, which can be finer.
const CELLS_IN_X_ALONE: usize = 8192;
/// The most cells a side of the table that the moments are summed on.
const MOST_FOR_MOMENTS: usize = 384;
/// Cells gain little on a jump, and in four dimensions they cost much. So a first guess gives it this share of those that
/// it has in one velocity, and trial runs tell whether it needs more.
const WEIGHT_OF_JUMP: f64 = 1.0 / 3.0;

#[derive(Clone, Default)]
pub struct Likeness {
    pub peak: f64,
    /// Its greatest magnitude on the bounds of vx and vy.
    pub on_bounds: f64,
    /// Its least value among those that were looked at.
    pub least: f64,
    /// Along each [`Coordinate`]. The amplitude is a share of the peak.
    pub content: [Content; 4],
    /// Lines along x and along y.
    pub profiles: [Vec<Vec<f64>>; 2],
    /// At a few places: where it is strongest first.
    pub moments: Vec<Tensor>,
    /// Velocities at which it is not slight.
    pub occupied: Vec<[f64; 2]>,
    /// Along t, where it is strongest. `None` if it is constant in time.
    pub in_time: Option<Survey>,
}

/// The index of the value that has the greatest `size`, leaving aside any that is not finite.
fn best(values: &[f64], size: impl Fn(f64) -> f64) -> usize {
    let finite = (0..values.len()).filter(|&index| values[index].is_finite());
    finite.max_by(|&a, &b| size(values[a]).total_cmp(&size(values[b]))).unwrap_or(0)
}

fn point(cloud: &Cloud, index: usize) -> [f64; 4] {
    cloud.each_ref().map(|list| list[index.min(list.len() - 1)])
}

struct Prober<'a> {
    shape: &'a Origin,
    volume: Volume,
    t: f64,
    /// For each coordinate, the lines along it that have been looked at.
    lines: [Vec<Vec<f64>>; 4],
}

impl Prober<'_> {
    fn at(&self, cloud: &Cloud) -> Vec<f64> {
        self.shape.at_points(cloud.each_ref().map(Vec::as_slice), self.t, &[])
    }

    fn fine_axis(&self, coordinate: Coordinate) -> Option<Axis> {
        let is_alone = coordinate == Coordinate::X && self.volume.area.y.is_none();
        Some(self.volume.axis(coordinate)?.with_cells(if is_alone { CELLS_IN_X_ALONE } else { LINE_CELLS }))
    }

    /// Looks at the plane of two coordinates `through` a point. Returns its strongest point, and its weakest.
    fn look(&mut self, plane: [Coordinate; 2], through: [f64; 4]) -> [[f64; 4]; 2] {
        let (mut points, mut values) = (Vec::new(), Vec::new());
        for [along, other] in [plane, [plane[1], plane[0]]] {
            let Some(axis) = self.fine_axis(along) else { continue };
            let places = self.volume.axis(other).map(|other| across(&other, LINES)).unwrap_or_default();
            for place in places.into_iter().chain([through[other as usize]]) {
                let mut cloud = through.map(|value| vec![value]);
                (cloud[along as usize], cloud[other as usize]) = (axis.coordinates(), vec![place]);
                let line = self.at(&cloud);
                for index in [best(&line, f64::abs), best(&line, |value| -value.abs())] {
                    points.push(point(&cloud, index));
                    values.push(line[index]);
                }
                self.lines[along as usize].push(line);
            }
        }
        [best(&values, f64::abs), best(&values, |value| -value.abs())].map(|index| points[index])
    }

    fn content(&self, coordinate: Coordinate, peak: f64) -> Content {
        let lines = self.lines[coordinate as usize].iter().map(Vec::as_slice);
        let content =
            self.fine_axis(coordinate).map(|axis| Content::of(&axis, lines, ROUND_OFF * peak)).unwrap_or_default();
        let wavenumber = content.wavenumber * if content.has_jump { WEIGHT_OF_JUMP } else { 1.0 };
        Content { wavenumber, amplitude: content.amplitude / peak.max(f64::MIN_POSITIVE), ..content }
    }

    fn peak(&self) -> f64 {
        max_abs(self.lines.iter().flatten().flatten().copied().filter(|value| value.is_finite()))
    }
}

impl Likeness {
    /// Of a function of position and time, and perhaps of velocity.
    pub fn of(shape: &Origin, volume: &Volume, t_end: f64) -> Self {
        let depends_on =
            |variable| shape.formula().map_or(variable != Variable::T, |formula| formula.depends_on(variable));
        let mut cloud = volume.scattered(SCATTERED_POINTS);
        let times: Vec<f64> =
            (0..SCATTERED_POINTS).map(|index| t_end * (index as f64 * std::f64::consts::SQRT_2).fract()).collect();
        let at = |shape: &Origin, cloud: &Cloud| {
            shape.at_points(cloud.each_ref().map(Vec::as_slice), 0.0, &[(Variable::T, &times)])
        };
        // A product that is small both in position and in velocity is found by its factors, each in its own plane.
        for factors in shape.formula().into_iter().flat_map(|formula| formula.separated().products) {
            let [position, velocity] = factors.map(|factor| best(&at(&Origin::Formula(factor), &cloud), f64::abs));
            cloud[2..].iter_mut().for_each(|list| list.swap(position, velocity));
        }
        let scattered = at(shape, &cloud);
        let first = best(&scattered, f64::abs);
        let mut prober = Prober { shape, volume: *volume, t: times[first], lines: Default::default() };
        let [positions, velocities] = [[Coordinate::X, Coordinate::Y], [Coordinate::Vx, Coordinate::Vy]];
        let has_velocity = depends_on(Variable::Vx) || depends_on(Variable::Vy);
        let start = if has_velocity { prober.look(velocities, point(&cloud, first))[0] } else { point(&cloud, first) };
        let places = prober.look(positions, start);
        let mut likeness = Self::default();
        if has_velocity {
            // A hole shows where f is weakest. A wave in u leaves the top of a beam alone, and shows on its flanks.
            let tops = places.map(|place| prober.look(velocities, place)[0]);
            let in_v = velocities.map(|coordinate| prober.content(coordinate, prober.peak()).wavenumber);
            let flank = |axis: usize, share: f64| if in_v[axis] > 0.0 { share / in_v[axis] } else { 0.0 };
            let [x, y, vx, vy] = tops[0];
            prober.look(positions, [x, y, vx + flank(0, 1.1), vy + flank(1, 0.7)]);
            let cells = [0, 1].map(|axis| ((in_v[axis] * volume.v[axis].length) as usize).clamp(48, MOST_FOR_MOMENTS));
            for [x, y, ..] in places.into_iter().chain([point(&cloud, 1)]) {
                likeness.add_moments(&prober, [x, y], &volume.with_cells([1, 1, cells[0], cells[1]]));
            }
        }
        likeness.peak = prober.peak();
        [likeness.least, _] = extremes(prober.lines.iter().flatten().flatten().chain(&scattered).copied());
        likeness.on_bounds =
            max_abs(prober.lines[2..].iter().flatten().flat_map(|line| [line[0], line[line.len() - 1]]));
        let is_occupied = |&index: &usize| has_velocity && scattered[index].abs() > SLIGHT * likeness.peak;
        likeness
            .occupied
            .extend((0..SCATTERED_POINTS).filter(is_occupied).map(|index| [cloud[2][index], cloud[3][index]]));
        likeness.content = Coordinate::ALL.map(|coordinate| prober.content(coordinate, likeness.peak));
        likeness.profiles = [0, 1].map(|axis| std::mem::take(&mut prober.lines[axis]));
        (0..2).filter(|&axis| likeness.content[axis].amplitude == 0.0).for_each(|axis| likeness.profiles[axis].clear());
        likeness.in_time = shape.formula().filter(|_| depends_on(Variable::T)).map(|formula| {
            let fixed: Vec<_> = Variable::COORDINATES.into_iter().zip(places[0]).collect();
            Survey::of(&formula.with_values(&fixed), &volume.area.x, t_end)
        });
        likeness.peak = likeness.in_time.iter().map(|survey| survey.peak).fold(likeness.peak, f64::max);
        likeness
    }

    fn add_moments(&mut self, prober: &Prober, [x, y]: [f64; 2], table: &Volume) {
        let ([vx, vy], cell, least) =
            (table.velocities(), table.v[0].step() * table.v[1].step(), SLIGHT * prober.peak());
        let mut moments = Tensor::default();
        for (f, (&vx, &vy)) in
            prober.shape.at_points([&[x], &[y], &vx, &vy], prober.t, &[]).into_iter().zip(vx.iter().zip(&vy))
        {
            if f.is_finite() {
                moments = moments.plus(f * cell, Tensor([1.0, vx, vy, vx * vx, vx * vy, vy * vy]));
                self.occupied.extend((f.abs() > least).then_some([vx, vy]));
            }
        }
        self.moments.push(moments);
    }

    pub fn density(&self) -> f64 {
        max_abs(self.moments.iter().map(Tensor::density))
    }
}
