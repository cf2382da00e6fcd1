//! The chain in two velocities, whose submaps are kept as their kicks, and f at any point through it.
//!
//! A submap holds up to [`KICKS_IN_SUBMAP`] kicks, oldest first. A kick is its time and the end of the drift that follows,
//! each as two numbers that add up to it, and then its planes over x and y. `docs/formats.md` lists those.

use std::f64::consts::TAU;
use std::sync::Arc;

use rayon::prelude::*;
use rustfft::num_complex::Complex64;

use super::terms::{EXCHANGES, Terms};
use crate::case::{Case, Gyration};
use crate::engine::volume::{Retraced, Retracing, SplinedKick};
use crate::engine::{Backend, Chain, Held, Origin, Precision, Submap, Values, VolumeTable};
use crate::error::Result;
use crate::fourier::Series;
use crate::grid::{Area, Cloud, peak, turned};
use crate::physics::{Channel, Form};
use crate::solver::Lineage;

pub const KICKS_IN_SUBMAP: usize = 64;
const TIMES: usize = 4;
/// The splines have this many times the cells of the grid, so that cubics hold its waves.
const REFINEMENT: usize = 2;
/// A formula is evaluated at so many points at a time.
const BAND_POINTS: usize = 2048;

/// A kick, as the chain keeps it. Its planes are over x and y, and their velocities are those of the turning grid:
/// the push; with BGK collisions or an exchange, keep, the Maxwellian's ρ over the unit of f, its u, its T and zeros;
/// and with an exchange, the weights of G before and after the shift, Krook's rate, and each moment that G uses.
pub struct Recorded {
    pub t: f64,
    pub planes: Vec<Vec<f64>>,
}

/// The first plane that only an exchange has.
const FIRST_OF_EXCHANGE: usize = 2 * SplinedKick::RELAXING_PAIRS;

/// The values in one kick of a species.
pub fn kick_length(case: &Case, species: usize) -> usize {
    let terms = Terms::new(case, species);
    let planes = match (terms.relax(), terms.exchange()) {
        (_, true) => FIRST_OF_EXCHANGE + 3 + terms.used.len(),
        (true, _) => FIRST_OF_EXCHANGE,
        _ => 2,
    };
    TIMES + planes * case.volume(species).area.nodes()
}

/// Diffusion has no characteristics, so a species with Dougherty collisions keeps no kicks.
pub fn keeps_kicks(case: &Case, species: usize) -> bool {
    !case.species[species].collisions.has(Form::Diffusion)
}

/// The kicks that a species has had.
pub struct Record {
    precision: Precision,
    /// Zero if none are kept.
    kick_length: usize,
    sealed: Chain,
    /// The kicks since the last submap was sealed, and how many of these values are from steps that were approved.
    head: Vec<f64>,
    committed: usize,
}

impl Record {
    pub fn new(case: &Case, species: usize) -> Self {
        let kick_length = if keeps_kicks(case, species) { kick_length(case, species) } else { 0 };
        Self {
            precision: case.numerics.precision,
            kick_length,
            sealed: Chain::default(),
            head: Vec::new(),
            committed: 0,
        }
    }

    pub fn is_kept(&self) -> bool {
        self.kick_length > 0
    }

    /// The drift that follows the kick ends at `until`.
    pub fn add(&mut self, kick: &Recorded, until: f64) {
        if self.is_kept() {
            append(&mut self.head, kick, until);
        }
    }

    /// Takes the kicks so far for good.
    pub fn commit(&mut self) {
        let full = KICKS_IN_SUBMAP * self.kick_length;
        if self.is_kept() && self.head.len() >= full {
            let values = self.head.drain(..full).collect();
            self.sealed.submaps.extend(self.submap(values));
        }
        self.committed = self.head.len();
    }

    pub fn submaps(&self) -> usize {
        self.sealed.submaps.len() + self.head.len().div_ceil((KICKS_IN_SUBMAP * self.kick_length).max(1))
    }

    fn submap(&self, values: Vec<f64>) -> Option<Submap> {
        let last = values.len().checked_sub(self.kick_length).filter(|_| self.is_kept())?;
        let duration = times(&values[last..])[1] - times(&values)[0];
        Some(Submap { duration, decay: 1.0, values: Held::new(Values::new(self.precision, values)), exposure: None })
    }

    pub fn lineage(&self) -> Lineage {
        Lineage { dropped: 0, sealed: self.sealed.clone(), head: self.submap(self.head[..self.committed].to_vec()) }
    }

    /// The chain up to the present, which ends with any `closing` kick that f is yet to get.
    pub fn chain(&self, closing: Option<&Recorded>) -> Chain {
        let (mut chain, mut head) = (self.sealed.clone(), self.head[..self.committed].to_vec());
        closing.into_iter().for_each(|kick| append(&mut head, kick, kick.t));
        chain.submaps.extend(self.submap(head));
        chain
    }

    pub fn restore(&mut self, Lineage { sealed, head, .. }: Lineage) -> Result<()> {
        self.head = head.map(|head| head.values.get()).transpose()?.map(|values| values.to_f64()).unwrap_or_default();
        (self.sealed, self.committed) = (sealed, self.head.len());
        Ok(())
    }
}

fn append(values: &mut Vec<f64>, kick: &Recorded, until: f64) {
    for time in [kick.t, until] {
        values.extend([f64::from(time as f32), time - f64::from(time as f32)]);
    }
    kick.planes.iter().for_each(|plane| values.extend(plane));
}

fn times(kick: &[f64]) -> [f64; 2] {
    [kick[0] + kick[1], kick[2] + kick[3]]
}

/// A submap's kicks, newest first and each with its time.
type Splined = Arc<Vec<(f64, SplinedKick)>>;

/// Takes points back through the chain of a species to f₀.
pub struct Tracer {
    f0: Origin,
    terms: Terms,
    /// The nodes of the grid, and those of the splines.
    area: Area,
    fine: Area,
    gyration: Gyration,
    unit: f64,
    kick_length: usize,
    precision: Precision,
    engine: Box<dyn Retracing>,
    /// The newest submaps of the last chain, as many as `memory` bytes hold.
    ready: Vec<(Arc<Held>, Splined)>,
    memory: usize,
}

impl Tracer {
    pub fn new(case: &Case, species: usize, backend: &Backend) -> Self {
        let area = case.volume(species).area;
        Self {
            f0: case.species[species].initial.clone(),
            terms: Terms::new(case, species),
            area,
            fine: area.with_cells(area.cells().map(|cells| REFINEMENT * cells)),
            gyration: case.gyration(species),
            unit: case.species[species].unit,
            kick_length: kick_length(case, species),
            precision: backend.precision,
            engine: backend.retracing(),
            ready: Vec::new(),
            memory: backend.chain_memory(),
        }
    }

    /// f at `points`, at the time `t` at which `chain` ends.
    pub fn sample(&mut self, chain: &Chain, t: f64, [x, y, vx, vy]: Cloud) -> Result<Vec<f64>> {
        let (count, angle, [in_x, in_y]) = (x.len(), self.gyration.to_grid(t), self.fine.points());
        if chain.submaps.is_empty() {
            return Ok(evaluate(&self.f0, [&x, &y, &vx, &vy], 0.0, &[]));
        }
        let in_cells = |list: Vec<f64>, points: crate::grid::Points| {
            list.into_iter()
                .map(|place| ((place - points.first) / points.step).rem_euclid(points.count as f64))
                .collect()
        };
        let (wx, wy) = vx.into_iter().zip(vy).map(|v| <(f64, f64)>::from(turned(v.into(), angle))).unzip();
        let mut points: Retraced = [in_cells(x, in_x), in_cells(y, in_y), wx, wy, vec![0.0; count], vec![1.0; count]];
        let (known, mut room) = (std::mem::take(&mut self.ready), self.memory);
        for submap in chain.submaps.iter().rev() {
            let at_hand = known.iter().find(|(values, _)| Arc::ptr_eq(values, &submap.values));
            let kicks = at_hand.map_or_else(|| self.splined(submap), |(_, kicks)| Ok(kicks.clone()))?;
            if self.terms.exchange() {
                kicks.iter().try_for_each(|(t, kick)| self.retrace_exchange(*t, kick, &mut points))?;
            } else {
                self.engine.retrace(&kicks.iter().map(|(_, kick)| kick).collect::<Vec<_>>(), &mut points)?;
            }
            room = room.saturating_sub(kicks.iter().map(|(_, kick)| kick.splines.as_bytes().len()).sum());
            self.ready.extend((room > 0).then(|| (submap.values.clone(), kicks)));
        }
        // At t = 0 the grid's frame is the laboratory's.
        let ([x, y], [_, _, vx, vy, gained, kept]) = (self.positions(&points), &points);
        let f0 = evaluate(&self.f0, [&x, &y, vx, vy], 0.0, &[]);
        Ok((0..count).map(|point| self.unit * gained[point] + kept[point] * f0[point]).collect())
    }

    fn positions(&self, points: &Retraced) -> [Vec<f64>; 2] {
        let nodes = self.fine.points();
        [0, 1].map(|axis| points[axis].iter().map(|cells| nodes[axis].first + cells * nodes[axis].step).collect())
    }

    /// Takes `points` through one kick at the time `t`, and adds what its source and its Krook term put in.
    fn retrace_exchange(&mut self, t: f64, kick: &SplinedKick, points: &mut Retraced) -> Result<()> {
        let (later, kept) = ([points[2].clone(), points[3].clone()], points[5].clone());
        self.engine.retrace(&[kick], points)?;
        let (splines, [x, y], angle) = (kick.splines.to_f64(), self.positions(points), self.gyration.to_laboratory(t));
        let plane = |plane: usize| -> Vec<f64> {
            let spline = &splines[plane / 2 * kick.pair_length() + plane % 2..];
            points[0].par_iter().zip(&points[1]).map(|(&x, &y)| spline_at(spline, kick.cells, [x, y])).collect()
        };
        let planes: Vec<Vec<f64>> =
            (0..3 + self.terms.used.len()).map(|index| plane(FIRST_OF_EXCHANGE + index)).collect();
        let given: Vec<_> =
            self.terms.used.iter().zip(&planes[3..]).map(|(&(variable, ..), line)| (variable, &line[..])).collect();
        let [_, _, wx, wy, gained, _] = points;
        for (weights, [wx, wy]) in [(&planes[0], [&*wx, &*wy]), (&planes[1], later.each_ref())] {
            let (vx, vy): (Vec<f64>, Vec<f64>) =
                wx.iter().zip(wy).map(|(&wx, &wy)| <(f64, f64)>::from(turned([wx, wy], angle))).unzip();
            for channel in EXCHANGES {
                let Some(shape) = self.terms.shape_of(channel) else { continue };
                for (point, value) in evaluate(shape, [&x, &y, &vx, &vy], t, &given).into_iter().enumerate() {
                    let rate = if channel == Channel::Krook { planes[2][point] } else { 1.0 };
                    gained[point] += kept[point] * weights[point] * rate * value / self.unit;
                }
            }
        }
        Ok(())
    }

    fn splined(&self, submap: &Submap) -> Result<Splined> {
        let (values, area, fine, gyration, precision) =
            (submap.values.get()?.to_f64(), self.area, self.fine, self.gyration, self.precision);
        let splined = |kick: &[f64]| {
            let span = times(kick);
            let ([a, b], [c, d]) = (gyration.drift([1.0, 0.0], span, &fine), gyration.drift([0.0, 1.0], span, &fine));
            let splines =
                kick[TIMES..].chunks(2 * area.nodes()).flat_map(|pair| b_splines(&area, &fine, pair)).collect();
            (
                span[0],
                SplinedKick { drift: [a, b, c, d], cells: fine.cells(), splines: Values::new(precision, splines) },
            )
        };
        Ok(Arc::new(values.par_chunks_exact(self.kick_length).rev().map(splined).collect()))
    }
}

/// The coefficients on `fine` of the cubic B-splines of one or two `planes` over `area`, as a [`SplinedKick`] has them.
fn b_splines(area: &Area, fine: &Area, planes: &[f64]) -> Vec<f64> {
    let (first, second) = planes.split_at(area.nodes());
    // Each is scaled by itself, since the transform mixes their round-off.
    let scales = [first, second].map(|plane| peak(plane).max(f64::MIN_POSITIVE));
    let pairs = first
        .iter()
        .enumerate()
        .map(|(node, a)| Complex64::new(a / scales[0], second.get(node).unwrap_or(&0.0) / scales[1]));
    let ([nx, ny], steps) = (fine.cells(), fine.points().map(|points| points.step));
    // A B-spline keeps the share sinc⁴(kΔ/2) of a wave, and that is made up for beforehand.
    let kept = |phase: f64| if phase == 0.0 { 1.0 } else { ((0.5 * phase).sin() / (0.5 * phase)).powi(4) };
    let shares =
        [nx, ny].map(|cells| (0..cells).map(|mode| kept(TAU * mode as f64 / cells as f64)).collect::<Vec<_>>());
    let share =
        |axis: usize, k: f64| shares[axis][(k.abs() * steps[axis] * [nx, ny][axis] as f64 / TAU + 0.5) as usize];
    let nodes = Series::of(area, pairs).on([nx, ny]).times(|[kx, ky]| 1.0 / (share(0, kx) * share(1, ky))).values();
    let row = |y: usize| nodes[(y + ny - 1) % ny * nx..][..nx].iter().cycle().skip(nx - 1).take(nx + 3);
    (0..ny + 3).flat_map(row).flat_map(|pair| [pair.re * scales[0], pair.im * scales[1]]).collect()
}

/// The first function of a pair's `spline`, at a place that is within the period.
fn spline_at(spline: &[f64], cells: [usize; 2], place: [f64; 2]) -> f64 {
    let [(column, in_x), (row, in_y)] = [0, 1].map(|axis| {
        let cell = (place[axis] as usize).min(cells[axis] - 1);
        let [s, r] = [place[axis] - cell as f64, 1.0 + cell as f64 - place[axis]];
        (cell, [r * r * r, s * s * (3.0 * s - 6.0) + 4.0, r * r * (3.0 * r - 6.0) + 4.0, s * s * s])
    });
    let along_x = |row: usize| (0..4).map(|n| in_x[n] * spline[2 * (row * (cells[0] + 3) + column + n)]).sum::<f64>();
    (0..4).map(|n| in_y[n] * along_x(row + n)).sum::<f64>() / 36.0
}

/// [`Origin::at_points`], shared among the threads.
fn evaluate(shape: &Origin, lists: [&Vec<f64>; 4], t: f64, given: &[(crate::formula::Variable, &[f64])]) -> Vec<f64> {
    let band = |first: usize| {
        let range = first..lists[0].len().min(first + BAND_POINTS);
        let given: Vec<_> = given.iter().map(|&(variable, line)| (variable, &line[range.clone()])).collect();
        shape.at_points(lists.map(|list| &list[range.clone()]), t, &given)
    };
    (0..lists[0].len()).into_par_iter().step_by(BAND_POINTS).flat_map_iter(band).collect()
}

/// f at `points`, from a `table` of f over `unit` whose velocities are the laboratory's, turned by `angle`.
pub fn sample_table(table: &VolumeTable, unit: f64, angle: (f64, f64), [x, y, vx, vy]: &Cloud) -> Vec<f64> {
    let at = |point: usize| {
        let [wx, wy] = turned([vx[point], vy[point]], angle);
        unit * table.at([x[point], y[point], wx, wy])
    };
    (0..x.len()).into_par_iter().map(at).collect()
}
